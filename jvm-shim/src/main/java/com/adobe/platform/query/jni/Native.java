package com.adobe.platform.query.jni;

import com.adobe.platform.query.QSException;
import com.adobe.platform.query.compat.Confs;
import com.adobe.platform.query.compat.ConnectorLog;
import com.adobe.platform.query.compat.LocalFolder;
import com.adobe.platform.query.compat.RunningTask;
import com.adobe.platform.query.compat.SparkErrors;
import com.adobe.platform.query.jni.generated.Replies;
import com.fasterxml.jackson.core.type.TypeReference;
import java.io.InterruptedIOException;
import java.nio.charset.StandardCharsets;
import java.util.Map;
import java.util.function.Supplier;

/** The library's entry points, which rust/jni documents, and the two methods that it calls back. */
public final class Native {
  private static volatile String lastProgress = "";

  private Native() { }

  private static native void configure(boolean debug, boolean hasJvmProxy, String localFolder);

  static native byte[] call(long handle, byte[] request);

  public static native long[] next(long reader);

  public static native byte[] file(long reader);

  public static native void write(long writer, byte[] block, int length);

  public static native long[] counters(long handle);

  public static native void close(long handle);

  private static native byte[] nextLogLine();

  /** Runs native work with the library loaded, and passes on what it logs. */
  public static <T> T run(Supplier<T> work) {
    NativeLoader.load();
    try {
      return work.get();
    } finally {
      flushLog();
    }
  }

  /** Tells the library this JVM's settings first, since a program may change them at any time. */
  static byte[] configureAndCall(long handle, byte[] request) {
    configure(ConnectorLog.LOG.isDebugEnabled(), Command.hasJvmProxy(), LocalFolder.get());
    return call(handle, request);
  }

  /** Called back during every wait. True ends the wait. */
  public static boolean poll() {
    flushLog();
    return Thread.currentThread().isInterrupted() || RunningTask.isUnwanted();
  }

  /** Called back to make an exception. `asSpark` is the JSON of one that Spark itself would have raised, or `null`. */
  static Throwable failure(String kind, String message, String asSpark, String facts) {
    Replies.SparkError wanted = Opaque.ofText(asSpark).as(Replies.SparkError.class);
    Throwable sparks =
        wanted == null ? null : SparkErrors.make(wanted.exception, wanted.conditions, wanted.parameters, message);
    if (sparks != null) {
      return sparks;
    }
    Map<String, String> known = Opaque.ofText(facts).as(new TypeReference<Map<String, String>>() { }.getType());
    QSException failure = new QSException(QSException.Kind.valueOf(kind), message, known);
    boolean isStoppingStream = Thread.currentThread().isInterrupted() && Confs.isInStream();
    if (failure.kind() != QSException.Kind.Cancelled || !isStoppingStream) {
      return failure;
    }
    // Spark takes any other exception from a stream that it is stopping for a failure.
    InterruptedIOException interruption = new InterruptedIOException(message);
    interruption.initCause(failure);
    return interruption;
  }

  public static String lastProgress() {
    return lastProgress;
  }

  private static void flushLog() {
    for (byte[] line = nextLogLine(); line.length > 0; line = nextLogLine()) {
      String text = new String(line, 1, line.length - 1, StandardCharsets.UTF_8);
      if (line[0] == 'D') {
        ConnectorLog.LOG.debug(text);
      } else if (line[0] == 'I') {
        lastProgress = text;
        ConnectorLog.LOG.info(text);
      } else {
        ConnectorLog.LOG.warn(text);
      }
    }
  }
}
