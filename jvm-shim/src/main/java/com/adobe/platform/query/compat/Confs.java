package com.adobe.platform.query.compat;

import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.util.DateTimeUtils;
import org.apache.spark.sql.internal.SQLConf;

/** The confs of the query that is being planned, and of the context. */
public final class Confs {
  private Confs() { }

  public static String zone() {
    return DateTimeUtils.getZoneId(SQLConf.get().sessionLocalTimeZone()).normalized().getId();
  }

  public static boolean hasLegacyFormats() {
    return SQLConf.get().getConfString("spark.sql.legacy.timeParserPolicy", "CORRECTED").equalsIgnoreCase("LEGACY");
  }

  /** `getConf` gives only a copy. */
  public static void setOnContext(SparkSession spark, String key, String value) {
    spark.sparkContext().conf().set(key, value);
  }

  public static boolean isAnsi() {
    return SQLConf.get().ansiEnabled();
  }
}
