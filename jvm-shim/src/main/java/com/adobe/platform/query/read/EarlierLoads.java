package com.adobe.platform.query.read;

import com.adobe.platform.query.jni.generated.Replies;
import com.adobe.platform.query.session.SessionState;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.WeakHashMap;
import java.util.concurrent.TimeUnit;
import org.apache.spark.sql.SparkSession;

/** For each session, the loads whose jobs a later load of the same table may take over. */
final class EarlierLoads {
  private static final int MOST_LOADS = 64;
  /** Rows can be deleted with no sign in Catalog, and a job's files do not last for ever. */
  private static final long LIFE_NANOS = TimeUnit.DAYS.toNanos(1);
  private static final Map<SessionState, Map<String, Entry>> OF_SESSIONS = new WeakHashMap<>();

  private EarlierLoads() { }

  /** The jobs of the session's earlier load of this lineage. If there is none, `load` becomes that load. */
  static Jobs jobsFor(LoadedSource load, Replies.Lineage lineage) {
    SessionState session = SessionState.of(SparkSession.active());
    synchronized (OF_SESSIONS) {
      Map<String, Entry> entries = OF_SESSIONS.computeIfAbsent(session, unknown -> new LinkedHashMap<>(16, 1, true));
      entries.values().removeIf(entry -> entry.load.isStale() || System.nanoTime() - entry.madeAt > LIFE_NANOS);
      Entry entry = entries.compute(lineage.key, (key, known) ->
          known != null && known.version.equals(lineage.version) ? known : new Entry(load, lineage.version));
      if (entries.size() > MOST_LOADS) {
        entries.remove(entries.keySet().iterator().next());
      }
      return entry.jobs;
    }
  }

  private static final class Entry {
    /** The load is held so that a write or a refresh still reaches it. */
    private final LoadedSource load;
    private final String version;
    private final Jobs jobs = new Jobs();
    private final long madeAt = System.nanoTime();

    Entry(LoadedSource load, String version) {
      this.load = load;
      this.version = version;
    }
  }
}
