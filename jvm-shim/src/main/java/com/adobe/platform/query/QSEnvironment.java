package com.adobe.platform.query;

import com.adobe.platform.query.compat.Confs;
import com.adobe.platform.query.jni.Handle;
import com.adobe.platform.query.jni.Native;
import com.adobe.platform.query.session.ProcessVariables;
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
    return Sources.ofCaller(Collections.emptyMap()).credential(key);
  }

  /**
   * Puts the credentials into the confs that Adobe's recipes read, which spark-submit drops. The context has started,
   * so its UI and event log do not list them.
   */
  public static void setRecipeConfs(SparkSession spark) {
    String[][] confs = {
      {"ML_FRAMEWORK_IMS_TOKEN", "user-token"}, {"ML_FRAMEWORK_IMS_ML_TOKEN", "service-token"},
      {"ML_FRAMEWORK_IMS_ORG_ID", "ims-org"}, {"ML_FRAMEWORK_IMS_CLIENT_ID", "api-key"},
      {"sandboxName", "sandbox-name"}, {"sandboxId", "sandbox-id"},
    };
    for (String[] conf : confs) {
      Confs.setOnContext(spark, conf[0], credential(conf[1]));
    }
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
