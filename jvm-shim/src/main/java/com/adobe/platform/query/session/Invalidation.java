package com.adobe.platform.query.session;

import com.adobe.platform.query.compat.SparkCache;
import java.util.Collection;
import java.util.Collections;
import java.util.Set;
import java.util.WeakHashMap;

/**
 * Drops what this process remembers of a dataset that has changed. The core makes the keys that tie the two together.
 * The list of loads is the whole process's, since a write in one session makes the loads of every session stale.
 */
public final class Invalidation {
  private static final Set<Remembering> LOADS = Collections.newSetFromMap(new WeakHashMap<>());

  /** A table or a load whose rows depend on some datasets. */
  public interface Dependent {
    boolean dependsOn(Collection<String> keys);
  }

  /** A load, which remembers its dataset's columns and the output of its jobs. */
  public interface Remembering extends Dependent {
    void markStale();
  }

  private Invalidation() { }

  public static void watch(Remembering load) {
    synchronized (LOADS) {
      LOADS.add(load);
    }
  }

  public static void announce(Collection<String> keys) {
    boolean affected = false;
    synchronized (LOADS) {
      for (Remembering load : LOADS) {
        if (load.dependsOn(keys)) {
          load.markStale();
          affected = true;
        }
      }
    }
    if (affected) {
      SparkCache.recache(table -> table instanceof Dependent && ((Dependent) table).dependsOn(keys));
    }
  }
}
