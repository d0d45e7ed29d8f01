package com.adobe.platform.query.jni;

import com.adobe.platform.query.catalyst.Scala;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.util.Collections;
import java.util.HashMap;
import java.util.Map;
import org.apache.spark.sql.RuntimeConfig;
import org.apache.spark.sql.SparkSession;

/** Everything that may hold a setting, gathered for the core: options, confs and variables. */
public final class Sources {
  private static final String REDACTION = "spark.sql.redaction.options.regex";
  private static final String SECRET_KEYS = "(?i)api.?key|^storage[.]|token|secret|password";
  private static volatile Map<String, String> variables = System.getenv();

  private Sources() { }

  public static void setVariables(Map<String, String> replacement) {
    variables = new HashMap<>(replacement);
  }

  public static String credential(String key, Map<String, String> catalog) {
    return Handle.CORE.call("credential", "sources", of(Collections.emptyMap(), catalog), "key", key).asText();
  }

  public static ObjectNode of(Map<String, String> options, Map<String, String> catalog) {
    boolean hasSession = SparkSession.getActiveSession().isDefined() || SparkSession.getDefaultSession().isDefined();
    return of(options, catalog, hasSession ? SparkSession.active() : null);
  }

  public static ObjectNode of(Map<String, String> options, Map<String, String> catalog, SparkSession session) {
    Map<String, String> conf = session == null ? Collections.emptyMap() : Scala.map(session.conf().getAll());
    return Json.object("options", present(options), "catalog", present(catalog), "conf", conf, "env", variables);
  }

  /** Spark 3 does not make the session that calls `load()` the active one. */
  public static boolean isSpark3() {
    return SparkSession.active().version().startsWith("3.");
  }

  /** Called where the active session is the one that reads, with the session that `load()` took for it. */
  public static void warnOfUnseenConfs(SparkSession assumed) {
    if (!olderConfs(assumed).equals(olderConfs(SparkSession.active()))) {
      Native.LOG.warn("On Spark 3.5, load() read the spark.aep.* confs of another session, and this one's differ. "
          + "Set them as spark.datasource.aep.*, which always come from the session that reads.");
    }
  }

  private static Map<String, String> olderConfs(SparkSession session) {
    Map<String, String> conf = Scala.map(session.conf().getAll());
    conf.keySet().removeIf(key -> !key.startsWith("spark.aep."));
    return conf;
  }

  /** PySpark passes None as null. */
  private static Map<String, String> present(Map<String, String> options) {
    Map<String, String> present = new HashMap<>(options);
    present.values().removeIf(value -> value == null);
    return present;
  }

  /** Spark prints the options of a save command in plans and event logs, and masks only the keys that it knows. */
  public static void maskSecretOptions() {
    RuntimeConfig conf = SparkSession.active().conf();
    String pattern = conf.get(REDACTION);
    if (!pattern.contains(SECRET_KEYS)) {
      conf.set(REDACTION, pattern + "|" + SECRET_KEYS);
    }
  }
}
