package com.adobe.platform.query.compat;

import org.apache.spark.SparkEnv;
import org.apache.spark.util.Utils;

/** Where Spark keeps its shuffle files. Even a pod with a read-only root can write there. */
public final class LocalFolder {
  private LocalFolder() { }

  /** One of this process's own folders, or null if no Spark is running or it has none. */
  public static String get() {
    try {
      SparkEnv running = SparkEnv.get();
      return running == null ? null : Utils.getLocalDir(running.conf());
    } catch (Exception | LinkageError none) { // Scala does not declare what it throws.
      return null;
    }
  }
}
