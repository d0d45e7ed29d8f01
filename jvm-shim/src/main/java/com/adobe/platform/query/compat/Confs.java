package com.adobe.platform.query.compat;

import java.time.ZoneId;
import java.util.concurrent.TimeUnit;
import org.apache.spark.TaskContext;
import org.apache.spark.network.util.JavaUtils;
import org.apache.spark.sql.SparkSession;

/** The confs of the query that is being planned, and of the context. */
public final class Confs {
  private Confs() { }

  /** The session's zone. Spark also takes an offset with one digit, such as +8:00, which Java does not. */
  public static String zone(SparkSession session) {
    String zone = session.conf().get("spark.sql.session.timeZone").trim().replaceFirst("([+-])(\\d):", "$10$2:")
        .replaceFirst("([+-]\\d\\d):(\\d)$", "$1:0$2");
    return ZoneId.of(zone, ZoneId.SHORT_IDS).normalized().getId();
  }

  public static String zone() {
    return zone(SparkSession.active());
  }

  public static boolean is(String key, String value) {
    return get(key).equalsIgnoreCase(value);
  }

  /**
   * Raises the session's timeout for a broadcast to at least this. Without adaptive execution, a broadcast has 300
   * seconds, and a scan's remote job runs inside those. A source is not told of that, nor can it run sooner.
   */
  public static void allowBroadcast(long seconds) {
    if (!isInStream() && is("spark.sql.adaptive.enabled", "true")) {
      return;
    }
    String key = "spark.sql.broadcastTimeout";
    String given = get(key);
    if (!given.startsWith("-") && JavaUtils.timeStringAs(given, TimeUnit.SECONDS) < seconds) {
      SparkSession.active().conf().set(key, seconds);
      ConnectorLog.LOG.info("{} is raised from {} to {} in this session, since a broadcast may wait for a remote job",
          key, given, seconds);
    }
  }

  /** Whether this thread of the driver works for a streaming query. */
  public static boolean isInStream() {
    return TaskContext.get() == null && SparkSession.getActiveSession().isDefined()
        && SparkSession.active().sparkContext().getLocalProperty("sql.streaming.queryId") != null;
  }

  /** Vendors change Spark's own classes for confs, so only the public one is used. */
  static String get(String key) {
    return SparkSession.active().conf().get(key).trim();
  }

  /** `getConf` gives only a copy. */
  public static void setOnContext(SparkSession spark, String key, String value) {
    Internals.required("the context's own conf", "Set " + key + " when you start Spark.",
        () -> spark.sparkContext().conf().set(key, value));
  }
}
