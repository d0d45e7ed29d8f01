package com.adobe.platform.query;

import com.adobe.platform.query.compat.Confs;
import com.adobe.platform.query.compat.ProcessVariables;
import com.adobe.platform.query.jni.Handle;
import com.adobe.platform.query.jni.Native;
import com.adobe.platform.query.jni.generated.Core;
import com.adobe.platform.query.session.SessionState;
import com.adobe.platform.query.session.Sources;
import java.util.Collections;
import java.util.Map;
import org.apache.spark.sql.SparkSession;

/** The process's side of the connector: where settings come from, and what the library is doing. */
public final class QSEnvironment {
  private QSEnvironment() { }

  /** Replaces the process's variables, which serve every session that has none of its own. */
  public static void setVariables(Map<String, String> replacement) {
    ProcessVariables.replace(replacement);
  }

  /** Gives one session its own variables, where "" means unset. A notebook may set variables after its JVM starts. */
  public static void setSessionVariables(SparkSession spark, Map<String, String> variables) {
    SessionState.setVariables(spark, variables);
  }

  /** The value that a credential option has when it is not given, or "" if it has none or is a shared server's. */
  public static String credential(String key) {
    return Core.credential(Sources.ofCaller(Collections.emptyMap()).now(), key);
  }

  /**
   * Puts the credentials into the confs that Adobe's recipes read, which spark-submit drops. The context has started,
   * so its UI and event log do not list them.
   */
  public static void setRecipeConfs(SparkSession spark) {
    Core.recipeConfs(Sources.ofCaller(Collections.emptyMap()).now())
        .forEach((conf, value) -> Confs.setOnContext(spark, conf, value));
  }

  /** The last line of progress that was logged. */
  public static String progress() {
    return Native.lastProgress();
  }

  /** The library's live bytes, their peak since the last call, and its open handles. */
  public static long[] usage() {
    Handle.closeDropped();
    return Native.run(() -> Native.counters(0));
  }
}
