package com.adobe.platform.query.session;

import com.adobe.platform.query.compat.Confs;
import com.adobe.platform.query.compat.ProcessVariables;
import com.adobe.platform.query.compat.Scala;
import com.adobe.platform.query.compat.Servers;
import com.adobe.platform.query.jni.Opaque;
import com.adobe.platform.query.jni.generated.Core;
import com.adobe.platform.query.jni.generated.Requests;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import org.apache.spark.SparkContext;
import org.apache.spark.sql.RuntimeConfig;
import org.apache.spark.sql.SparkSession;
import scala.Tuple2;

/**
 * The options of a read or a write, kept apart by who gave them. {@link #in} adds a session's confs and variables,
 * which makes the core's `Sources`. The core decides which value wins, and whom to trust.
 */
public final class Sources {
  /** Spark copies the session's confs with this prefix into the options of a `load()` or a `save()`. */
  static final String SESSION_PREFIX = "spark.datasource.aep.";
  private static final String REDACTION = "spark.sql.redaction.options.regex";
  private static final String SECRET_KEYS = "(?i)api.?key|^storage[.]|token|secret|password";

  private final Opaque origins;
  /** What `origins` hold, with nothing of a session's. */
  private final Requests.Settings own;

  private Sources(Opaque origins) {
    this.origins = origins;
    own = origins.as(Requests.Settings.class);
  }

  /** Options that the session's own user gave. */
  public static Sources ofCaller(Map<String, String> options) {
    return new Sources(Core.withCallers(Opaque.ofText("{}"), options));
  }

  /** The options of a table in Spark's own catalog, which anybody may have stored. */
  public static Sources ofStoredTable(Map<String, String> options) {
    return new Sources(Core.storedOptions(options));
  }

  /** The options of our catalog, as the session that first uses the catalog has them. */
  public static Sources ofCatalog(String name, Map<String, String> options) {
    return new Sources(Core.catalogOptions(name, options, ofCaller(Collections.emptyMap()).now()));
  }

  /** These sources with more of the caller's options. A key that is already here keeps its value. */
  public Sources withCallers(Map<String, String> more) {
    return new Sources(Core.withCallers(origins, more));
  }

  public Sources with(String key, String value) {
    return withCallers(Collections.singletonMap(key, value));
  }

  /** Notes which options are Spark's copies of a session's confs, and whether they are a table's own. */
  public Sources copiedFrom(SparkSession session, boolean isTable) {
    return new Sources(Core.inSession(origins, Scala.map(session.conf().getAll()), isTable));
  }

  public boolean areStored() {
    return !own.stored.isEmpty();
  }

  /** An option of the caller or of a stored table, by its key in lower case, or null. */
  public String option(String key) {
    return own.options.getOrDefault(key, own.stored.get(key));
  }

  /** The core's `Sources`. Without a session, there are only the process's confs and variables. */
  public Requests.Settings in(SparkSession session) {
    SparkContext context = session == null ? Servers.runningContext() : session.sparkContext();
    Requests.Settings all = origins.as(Requests.Settings.class);
    all.startConf = context == null ? Collections.emptyMap()
        : Arrays.stream(context.getConf().getAll()).collect(Collectors.toMap(Tuple2::_1, Tuple2::_2));
    all.conf = session == null ? all.startConf : Scala.map(session.conf().getAll());
    all.zone = session == null ? null : Confs.zone(session);
    all.startEnv = System.getenv();
    all.env = ProcessVariables.get();
    all.sessionEnv = session == null ? null : SessionState.of(session).variables();
    all.isServer = context != null && Servers.isServer(context);
    return all;
  }

  /** As {@link #in}, for the active session if there is one. */
  public Requests.Settings now() {
    boolean hasSession = SparkSession.getActiveSession().isDefined() || SparkSession.getDefaultSession().isDefined();
    return in(hasSession ? SparkSession.active() : null);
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
    return other instanceof Sources && given().equals(((Sources) other).given());
  }

  @Override
  public int hashCode() {
    return given().hashCode();
  }

  private List<Object> given() {
    return Arrays.asList(own.options, own.stored, own.catalog);
  }
}
