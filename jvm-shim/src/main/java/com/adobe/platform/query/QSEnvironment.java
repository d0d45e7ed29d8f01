package com.adobe.platform.query;

import com.adobe.platform.query.jni.Native;
import com.adobe.platform.query.jni.Sources;
import java.util.Collections;
import java.util.Map;

/** The process's side of the connector: where settings come from, and what the library is doing. */
public final class QSEnvironment {
  private QSEnvironment() { }

  /** Replaces the variables that settings are read from. A notebook's change after its JVM has started. */
  public static void setVariables(Map<String, String> replacement) {
    Sources.setVariables(replacement);
  }

  /** The value that a credential option has when it is not given, or "" if it has none. */
  public static String credential(String key) {
    return Sources.credential(key, Collections.emptyMap());
  }

  /** The last line of progress that was logged. */
  public static String progress() {
    return Native.lastProgress();
  }

  /** The library's live bytes, their peak since the last call, and its open handles. */
  public static long[] usage() {
    return Native.run(() -> Native.counters(0));
  }
}
