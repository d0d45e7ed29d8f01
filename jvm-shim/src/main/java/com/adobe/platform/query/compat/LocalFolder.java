package com.adobe.platform.query.compat;

import java.lang.reflect.Method;
import java.util.Arrays;
import org.apache.spark.SparkEnv;
import org.apache.spark.util.Utils;

/** Where Spark keeps its shuffle files. Even a pod with a read-only root can write there. */
public final class LocalFolder {
  /** Found by its name, since its parameter's type differs between Sparks. Null on one that lacks it. */
  private static final Method GETTER = Arrays.stream(Utils.class.getMethods())
      .filter(method -> method.getName().equals("getLocalDir") && method.getParameterCount() == 1)
      .findAny().orElse(null);

  private LocalFolder() { }

  /** One of this process's own folders, or null if no Spark is running or it has none. */
  public static String get() {
    try {
      SparkEnv running = SparkEnv.get();
      return running == null || GETTER == null ? null : (String) GETTER.invoke(null, running.conf());
    } catch (ReflectiveOperationException none) {
      return null;
    }
  }
}
