package com.adobe.platform.query.session;

import com.adobe.platform.query.compat.SparkCache;
import com.adobe.platform.query.jni.generated.Core;
import java.util.List;

/** Drops what this process remembers of a dataset that has changed. The core makes the keys that tie the two. */
public final class Invalidation {
  /** A table whose rows depend on some datasets. */
  public interface Dependent {
    boolean dependsOn(List<String> changes);

    /** Drops what is remembered of the table's datasets. */
    void refresh();
  }

  private Invalidation() { }

  public static void announce(List<String> changes) {
    if (Core.announce(changes)) {
      SparkCache.recache(Dependent.class, table -> table.dependsOn(changes));
    }
  }
}
