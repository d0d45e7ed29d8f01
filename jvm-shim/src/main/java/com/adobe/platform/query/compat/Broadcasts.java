package com.adobe.platform.query.compat;

import java.util.concurrent.TimeUnit;
import org.apache.spark.network.util.JavaUtils;
import org.apache.spark.sql.RuntimeConfig;
import org.apache.spark.sql.SparkSession;

/**
 * Without adaptive execution, Spark gives a broadcast 300 seconds, and a scan's remote job runs inside those. A source
 * is not told that it is being broadcast, nor can it run sooner, so only the session's conf can make room.
 */
public final class Broadcasts {
  private static final String TIMEOUT = "spark.sql.broadcastTimeout";

  private Broadcasts() { }

  /** Raises the active session's timeout to at least this, unless its broadcasts have none. */
  public static void allow(long seconds) {
    SparkSession spark = SparkSession.active();
    RuntimeConfig conf = spark.conf();
    boolean isStream = spark.sparkContext().getLocalProperty("sql.streaming.queryId") != null;
    if (!isStream && conf.get("spark.sql.adaptive.enabled").trim().equalsIgnoreCase("true")) {
      return;
    }
    String given = conf.get(TIMEOUT).trim();
    if (!given.startsWith("-") && JavaUtils.timeStringAs(given, TimeUnit.SECONDS) < seconds) {
      conf.set(TIMEOUT, seconds);
      ConnectorLog.LOG.info("{} is raised from {} to {} in this session, since a broadcast may wait for a remote job",
          TIMEOUT, given, seconds);
    }
  }
}
