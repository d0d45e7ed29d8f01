package com.adobe.platform.query.compat;

import com.adobe.platform.query.QSException;
import java.io.InterruptedIOException;
import java.io.UncheckedIOException;
import java.util.concurrent.Callable;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Supplier;

/** The ways out of a use of Spark's internals, which a vendor's runtime may have changed. */
public final class Internals {
  private static final AtomicBoolean HAS_WARNED = new AtomicBoolean();

  private Internals() { }

  /** For what only saves work. Gives null if this Spark's internals differ. */
  public static <T> T optional(String what, Supplier<T> use) {
    try {
      return use.get();
    } catch (LinkageError unknownSpark) {
      ConnectorLog.LOG.warn("aep-spark does without " + what + ", which this Spark has changed: " + unknownSpark);
      return null;
    }
  }

  /** For a rule. Gives `otherwise` if this Spark's internals differ, and warns the first time. */
  public static <T> T guarded(Callable<T> rule, T otherwise) {
    try {
      return rule.call();
    } catch (QSException ours) {
      throw ours;
    } catch (InterruptedIOException stoppingStream) {
      throw new UncheckedIOException(stoppingStream);
    } catch (Exception | AssertionError | LinkageError unknownSpark) {
      if (!HAS_WARNED.getAndSet(true)) {
        ConnectorLog.LOG.warn("aep-spark does not know this Spark's internals, so less is pushed down", unknownSpark);
      }
      return otherwise;
    }
  }

  /** For what a right answer rests on. Refuses, with `cure`, if this Spark's internals differ. */
  public static <T> T required(String what, String cure, Supplier<T> use) {
    try {
      return use.get();
    } catch (LinkageError unknownSpark) {
      throw new QSException(QSException.Kind.Internal,
          "aep-spark needs " + what + ", which this Spark has changed (" + unknownSpark + "). " + cure);
    }
  }
}
