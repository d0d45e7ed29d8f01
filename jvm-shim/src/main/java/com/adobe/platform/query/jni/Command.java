package com.adobe.platform.query.jni;

import com.adobe.platform.query.QSException;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.concurrent.Semaphore;

/** The library's entry point for the commands of `aep-spark`. This class needs none of Spark's jars. */
public final class Command {
  private Command() { }

  private static native int run(byte[] arguments, boolean hasJvmProxy);

  static boolean hasJvmProxy() {
    return !System.getProperty("https.proxyHost", "").isEmpty();
  }

  /** The first argument names the command. */
  public static void main(String[] arguments) {
    main(arguments[0], Arrays.copyOfRange(arguments, 1, arguments.length));
  }

  /** Runs a command, and ends the JVM with its exit code. */
  public static void main(String name, String[] arguments) {
    Thread main = Thread.currentThread();
    Semaphore ended = new Semaphore(0);
    // After Ctrl-C, the JVM waits until the command has removed what it made.
    Runtime.getRuntime().addShutdownHook(new Thread(() -> {
      main.interrupt();
      ended.acquireUninterruptibly();
    }));
    StringBuilder joined = new StringBuilder(name).append('\0');
    for (String argument : arguments) {
      joined.append(argument).append('\0');
    }
    int code;
    try {
      NativeLoader.load();
      code = run(joined.toString().getBytes(StandardCharsets.UTF_8), hasJvmProxy());
    } finally {
      ended.release();
    }
    System.exit(code);
  }

  /** Called back during every wait. True ends the wait. */
  static boolean poll() {
    return Thread.currentThread().isInterrupted();
  }

  /** Called back to make an exception. */
  static Throwable failure(String kind, String message, String asSpark, String facts) {
    return new QSException(QSException.Kind.valueOf(kind), message);
  }
}
