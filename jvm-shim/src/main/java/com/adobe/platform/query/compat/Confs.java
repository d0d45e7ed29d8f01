package com.adobe.platform.query.compat;

import java.time.ZoneId;
import org.apache.spark.network.util.JavaUtils;
import org.apache.spark.sql.SparkSession;

/** The confs of the query that is being planned, and of the context. */
public final class Confs {
  private Confs() { }

  /** The session's zone. Spark also takes an offset with one digit, such as +8:00, which Java does not. */
  public static String zone() {
    String zone = get("spark.sql.session.timeZone").replaceFirst("([+-])(\\d):", "$10$2:")
        .replaceFirst("([+-]\\d\\d):(\\d)$", "$1:0$2");
    return ZoneId.of(zone, ZoneId.SHORT_IDS).normalized().getId();
  }

  public static boolean hasLegacyFormats() {
    return get("spark.sql.legacy.timeParserPolicy").equalsIgnoreCase("LEGACY");
  }

  /** Whether a map may be made with a key twice. */
  public static boolean lastKeyWins() {
    return get("spark.sql.mapKeyDedupPolicy").equalsIgnoreCase("LAST_WIN");
  }

  /** The size that Spark assumes of a relation that reports none. */
  static long unknownSize() {
    return JavaUtils.byteStringAsBytes(get("spark.sql.defaultSizeInBytes"));
  }

  /** Vendors change Spark's own classes for confs, so only the public one is used. */
  private static String get(String key) {
    return SparkSession.active().conf().get(key).trim();
  }

  /** `getConf` gives only a copy. */
  public static void setOnContext(SparkSession spark, String key, String value) {
    Internals.required("the context's own conf", "Set " + key + " when you start Spark.",
        () -> spark.sparkContext().conf().set(key, value));
  }
}
