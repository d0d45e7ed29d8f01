package com.adobe.platform.query.compat;

import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.util.Arrays;
import java.util.function.Predicate;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.execution.CacheManager;
import org.apache.spark.sql.execution.CachedData;

/** Spark's cached frames, and Spark's refresh of a view. Neither has a public interface for a source like ours. */
public final class SparkCache {
  private SparkCache() { }

  /** Empties every cached frame that reads one of these tables. Spark fills it again on its next use. */
  public static <T> void recache(Class<T> kind, Predicate<T> isChanged) {
    SparkSession spark = SparkSession.active();
    try {
      Method recache = Arrays.stream(CacheManager.class.getDeclaredMethods())
          .filter(method -> method.getName().equals("recacheByCondition")).findAny()
          .orElseThrow(() -> new NoSuchMethodException("recacheByCondition"));
      recache.setAccessible(true);
      recache.invoke(spark.sharedState().cacheManager(), spark,
          Scala.function((CachedData cached) -> Plans.tables(cached.plan(), kind).anyMatch(isChanged)));
    } catch (InvocationTargetException failure) {
      ConnectorLog.LOG.warn("Frames of a dataset that has changed are no longer cached: " + failure.getCause());
    } catch (ReflectiveOperationException | IllegalArgumentException | LinkageError unknownSpark) {
      ConnectorLog.LOG.warn("This Spark's cache is not known to aep-spark. Unpersist the cached frames of a dataset "
          + "after you write to it: " + unknownSpark);
    }
  }

  /**
   * Whether this thread is in `REFRESH TABLE` or `catalog.refreshTable`. For a view Spark calls no source, and only
   * analyses the view again, so the stack is the one sign that needs no extension. The frame that is looked
   * for is a public method of the session's own catalog, whichever class a vendor has made that.
   */
  public static boolean isRefreshing() {
    for (StackTraceElement frame : new Throwable().getStackTrace()) {
      if (frame.getClassName().equals(CacheManager.class.getName())) {
        return false;
      }
      if (frame.getMethodName().equals("refreshTable") && isOfCatalog(frame)) {
        return true;
      }
    }
    return false;
  }

  private static boolean isOfCatalog(StackTraceElement frame) {
    Class<?> type = SparkSession.active().catalog().getClass();
    while (type != null && !type.getName().equals(frame.getClassName())) {
      type = type.getSuperclass();
    }
    return type != null;
  }
}
