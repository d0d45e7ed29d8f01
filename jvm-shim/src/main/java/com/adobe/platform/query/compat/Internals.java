package com.adobe.platform.query.compat;

import com.adobe.platform.query.QSException;
import java.util.function.Supplier;

/** The two ways out of a use of Spark's internals, which a vendor's runtime may have changed. */
public final class Internals {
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
