package com.adobe.platform.query.session;

import com.adobe.platform.query.compat.Scala;
import com.adobe.platform.query.compat.Servers;
import com.adobe.platform.query.jni.generated.Core;
import com.adobe.platform.query.jni.generated.Requests;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import org.apache.spark.SparkContext;
import org.apache.spark.sql.RuntimeConfig;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/**
 * The options of a read or a write, kept apart by who gave them. {@link #in} adds a session's confs and variables,
 * which makes the core's `Sources`. The core decides which value wins, and whom to trust.
 */
public final class Sources {
  /** Spark copies the session's confs with this prefix into the options of a `load()` or a `save()`. */
  static final String SESSION_PREFIX = "spark.datasource.aep.";
  private static final String REDACTION = "spark.sql.redaction.options.regex";
  private static final String SECRET_KEYS = "(?i)api.?key|^storage[.]|token|secret|password";

  private Map<String, String> options = Collections.emptyMap();
  private Map<String, String> stored = Collections.emptyMap();
  private List<String> copied = Collections.emptyList();
  private List<String> ofView = Collections.emptyList();
  private Map<String, String> catalog = Collections.emptyMap();
  private List<String> catalogOverrides = Collections.emptyList();

  private Sources() { }

  /** Options that the session's own user gave. */
  public static Sources ofCaller(Map<String, String> options) {
    return new Sources().withCallers(options);
  }

  /** The options of a table in Spark's own catalog, which anybody may have stored. */
  public static Sources ofStoredTable(Map<String, String> options) {
    Sources sources = new Sources();
    sources.stored = normalized(options);
    return sources;
  }

  /** The options of our catalog, as the session that first uses the catalog has them. */
  public static Sources ofCatalog(String name, Map<String, String> options, SparkSession session) {
    Map<String, String> conf = confOf(session);
    Map<String, String> startConf = startConf(contextOf(session));
    Sources sources = new Sources();
    sources.catalog = new HashMap<>(options);
    sources.catalogOverrides = new ArrayList<>(options.keySet());
    // Spark may have expanded variables in the options, so the confs themselves are compared.
    sources.catalogOverrides.removeIf(key -> {
      String confKey = "spark.sql.catalog." + name + "." + key;
      return startConf.containsKey(confKey) && startConf.get(confKey).equals(conf.get(confKey));
    });
    return sources;
  }

  /** These sources with more of the caller's options. A key that is already here keeps its value. */
  public Sources withCallers(Map<String, String> more) {
    Sources sources = copy();
    sources.options = normalized(more);
    sources.options.keySet().removeAll(stored.keySet());
    sources.options.putAll(options);
    return sources;
  }

  /** Notes which options are Spark's copies of a session's confs, so that a renewed conf can replace its copy. */
  public Sources copiedFrom(SparkSession session) {
    Sources sources = copy();
    sources.copied = new ArrayList<>();
    normalized(confOf(session)).forEach((name, value) -> {
      String key = name.startsWith(SESSION_PREFIX) ? name.substring(SESSION_PREFIX.length()) : "";
      if (value.equals(options.get(key)) || value.equals(stored.get(key))) {
        sources.copied.add(key);
      }
    });
    return sources;
  }

  /** Notes that the options so far are a table's own, and outlive any one write to that table. */
  public Sources asView() {
    Sources sources = copy();
    sources.ofView = new ArrayList<>(options.keySet());
    return sources;
  }

  private Sources copy() {
    Sources copy = new Sources();
    copy.options = options;
    copy.stored = stored;
    copy.copied = copied;
    copy.ofView = ofView;
    copy.catalog = catalog;
    copy.catalogOverrides = catalogOverrides;
    return copy;
  }

  public boolean areStored() {
    return !stored.isEmpty();
  }

  /** An option of the caller or of a stored table, or null. */
  String option(String key) {
    return options.getOrDefault(key, stored.get(key));
  }

  /** The core's `Sources`. Without a session, there are only the process's confs and variables. */
  public Requests.Settings in(SparkSession session) {
    SparkContext context = contextOf(session);
    Requests.Settings all = new Requests.Settings();
    all.options = options;
    all.stored = stored;
    all.copied = copied;
    all.ofView = ofView;
    all.catalog = catalog;
    all.catalogOverrides = catalogOverrides;
    all.startConf = startConf(context);
    all.conf = session == null ? all.startConf : confOf(session);
    all.env = ProcessVariables.get();
    all.sessionEnv = session == null ? null : SessionState.of(session).variables();
    all.isServer = context != null && Servers.isServer(context);
    return all;
  }

  /** The value that a credential option has in the active session, or "" if it has none. */
  public String credential(String key) {
    return Core.credential(in(SessionState.activeOrNull()), key);
  }

  private static Map<String, String> confOf(SparkSession session) {
    return session == null ? Collections.emptyMap() : Scala.map(session.conf().getAll());
  }

  private static SparkContext contextOf(SparkSession session) {
    return session == null ? Servers.runningContext() : session.sparkContext();
  }

  private static Map<String, String> startConf(SparkContext context) {
    Map<String, String> conf = new HashMap<>();
    if (context != null) {
      for (scala.Tuple2<String, String> pair : context.getConf().getAll()) {
        conf.put(pair._1(), pair._2());
      }
    }
    return conf;
  }

  /** Keys in lower case, and without the nulls that PySpark passes for None. */
  private static Map<String, String> normalized(Map<String, String> options) {
    Map<String, String> present = new HashMap<>(options);
    present.values().removeIf(Objects::isNull);
    return new HashMap<>(new CaseInsensitiveStringMap(present));
  }

  /** Spark prints the options of a save command in plans and event logs, and masks only the keys that it knows. */
  public static void maskSecretOptions(SparkSession session) {
    RuntimeConfig conf = session.conf();
    String pattern = conf.get(REDACTION);
    if (!pattern.contains(SECRET_KEYS)) {
      conf.set(REDACTION, pattern + "|" + SECRET_KEYS);
    }
  }

  @Override
  public boolean equals(Object other) {
    if (!(other instanceof Sources)) {
      return false;
    }
    Sources that = (Sources) other;
    return options.equals(that.options) && stored.equals(that.stored) && catalog.equals(that.catalog);
  }

  @Override
  public int hashCode() {
    return Objects.hash(options, stored);
  }
}
