package com.adobe.platform.query.session;

import com.adobe.platform.query.compat.SparkCache;
import com.adobe.platform.query.read.LoadedSource;
import com.adobe.platform.query.table.DatasetTable;
import java.util.Collections;
import java.util.Set;
import java.util.WeakHashMap;

/** Drops what this process remembers of a dataset that has changed. The core makes the keys. */
public final class Invalidation {
  private static final Set<LoadedSource> LOADS = Collections.newSetFromMap(new WeakHashMap<>());

  private Invalidation() { }

  public static void watch(LoadedSource source) {
    synchronized (LOADS) {
      LOADS.add(source);
    }
  }

  public static void announce(Set<String> keys) {
    boolean affected = false;
    synchronized (LOADS) {
      for (LoadedSource source : LOADS) {
        if (source.dependsOn(keys)) {
          source.markStale();
          affected = true;
        }
      }
    }
    if (affected) {
      SparkCache.recache(table -> table instanceof DatasetTable && ((DatasetTable) table).dependsOn(keys));
    }
  }
}
