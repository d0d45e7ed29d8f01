package com.adobe.platform.query.session;

import com.adobe.platform.query.compat.ProcessVariables;
import com.adobe.platform.query.compat.Servers;
import com.adobe.platform.query.compat.SessionSlots;
import com.adobe.platform.query.jni.Handle;
import com.adobe.platform.query.jni.generated.Core;
import com.adobe.platform.query.jni.generated.CoreSession;
import java.util.HashMap;
import java.util.Map;
import java.util.UUID;
import org.apache.spark.sql.SparkSession;

/**
 * What the connector keeps for one Spark session.
 *
 * <p>Spark clones a session for a stream or a cached plan, and copies only its confs. One conf therefore holds a random
 * handle, by which a clone finds the state of the session that it came from.
 */
public final class SessionState {
  /** The name has `secret` in it and does not start with `spark`, so Spark neither shows nor logs the handle. */
  private static final String HANDLE_CONF = "aep_client.secret.session";
  /** Spark 3.5 does not tell `load()` its session, but copies this conf among the options. The id is no secret. */
  static final String ID_OPTION = "aep-session";

  private final String id = UUID.randomUUID().toString();
  private final String handle = UUID.randomUUID().toString();
  /** The session's own variables, or null while the session follows the process's. */
  private volatile Map<String, String> variables;
  private CoreSession core;

  private SessionState() { }

  /** The state of a session, or of the session that it is a clone of. */
  public static SessionState of(SparkSession session) {
    String inherited = session.conf().get(HANDLE_CONF, "");
    Map<SparkSession, SessionState> states = SessionSlots.all(SessionState.class);
    return states.containsKey(session) ? states.get(session)
        : states.values().stream().filter(state -> state.handle.equals(inherited)).findAny()
            .orElseGet(() -> own(session));
  }

  private static SessionState own(SparkSession session) {
    SessionState state = (SessionState) SessionSlots.fill(session, SessionState::new);
    session.conf().set(HANDLE_CONF, state.handle);
    return state;
  }

  /** Gives a session its own variables, where "" means unset. If the process has the same, it follows the process. */
  public static void setVariables(SparkSession session, Map<String, String> variables) {
    SessionState state = own(session);
    Map<String, String> process = ProcessVariables.get();
    boolean differs = variables.entrySet().stream()
        .anyMatch(variable -> !variable.getValue().equals(process.getOrDefault(variable.getKey(), "")));
    state.variables = differs ? new HashMap<>(variables) : null;
    if (isLoadBlind(session)) {
      session.conf().set(Sources.SESSION_PREFIX + ID_OPTION, state.id);
    }
  }

  /** The core's side of the session. It is opened at the first load, so that nothing else needs the library. */
  public synchronized CoreSession core() {
    if (core == null) {
      core = Handle.untilDropped(new CoreSession(Core.openSession()));
    }
    return core;
  }

  Map<String, String> variables() {
    return variables;
  }

  /** The same for a session and its clones, and for no other. */
  public String id() {
    return id;
  }

  /** Whether `load()` may run while another session is active. A server always activates its user's. */
  static boolean isLoadBlind(SparkSession active) {
    return active.version().startsWith("3.") && !Servers.isServer(active.sparkContext());
  }

  /** The session that these options come from. Null means an unknown one, which is not the active session. */
  static SparkSession origin(Sources sources, SparkSession active) {
    String id = sources.option(ID_OPTION);
    if (active.conf().get(Sources.SESSION_PREFIX + ID_OPTION, "").equals(id == null ? "" : id)) {
      return active;
    }
    return SessionSlots.all(SessionState.class).entrySet().stream().filter(slot -> slot.getValue().id.equals(id))
        .map(Map.Entry::getKey).findAny().orElse(null);
  }
}
