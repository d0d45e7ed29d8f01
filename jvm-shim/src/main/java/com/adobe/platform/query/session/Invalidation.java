package com.adobe.platform.query.session;

import com.adobe.platform.query.compat.SparkCache;
import com.adobe.platform.query.jni.generated.Core;
import java.util.List;

/** Drops what this process remembers of a dataset that has changed. The core makes the keys that tie the two. */
public final class Invalidation {
  /** A table whose rows depend on some datasets. */
  public interface Dependent {
    boolean dependsOn(List<String> changes);
  }

  private Invalidation() { }

  public static void announce(List<String> changes) {
    if (Core.announce(changes)) {
      SparkCache.recache(table -> table instanceof Dependent && ((Dependent) table).dependsOn(changes));
    }
  }
}
