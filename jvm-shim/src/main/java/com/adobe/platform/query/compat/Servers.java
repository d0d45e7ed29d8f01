package com.adobe.platform.query.compat;

import java.util.regex.Pattern;
import org.apache.spark.SparkContext;
import org.apache.spark.SparkContext$;

/** Tells whether this process serves other people's sessions. Spark has no public way to ask. */
public final class Servers {
  private static final Pattern SERVER =
      Pattern.compile("SparkConnectServer|SparkConnectPlugin|HiveThriftServer2|\\.kyuubi\\.engine\\.");

  private Servers() { }

  /** The process's context, or null. A task has no session, but in local mode it runs beside the driver's secrets. */
  public static SparkContext runningContext() {
    scala.Option<SparkContext> running = SparkContext$.MODULE$.getActive();
    return running.isDefined() ? running.get() : null;
  }

  /** Each of Spark's servers adds a listener, however it starts. The main class and the plug-ins tell too. */
  public static boolean isServer(SparkContext context) {
    String mainClass = System.getProperty("sun.java.command", "");
    if (SERVER.matcher(mainClass + " " + context.getConf().get("spark.plugins", "")).find()) {
      return true;
    }
    try {
      return context.listenerBus().listeners().stream()
          .anyMatch(listener -> SERVER.matcher(listener.getClass().getName()).find());
    } catch (RuntimeException | LinkageError unknownSpark) {
      ConnectorLog.LOG.debug("This Spark's listeners cannot be listed", unknownSpark);
      return false;
    }
  }
}
