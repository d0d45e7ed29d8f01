package com.adobe.platform.query.catalyst;

import org.apache.spark.sql.catalyst.util.DateTimeUtils;
import org.apache.spark.sql.internal.SQLConf;

/** The confs of the query that is being planned. */
public final class Confs {
  private Confs() { }

  public static String zone() {
    return DateTimeUtils.getZoneId(SQLConf.get().sessionLocalTimeZone()).normalized().getId();
  }

  public static boolean hasLegacyFormats() {
    return SQLConf.get().getConfString("spark.sql.legacy.timeParserPolicy", "CORRECTED").equalsIgnoreCase("LEGACY");
  }

  public static boolean isAnsi() {
    return SQLConf.get().ansiEnabled();
  }
}
