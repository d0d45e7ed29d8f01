package com.adobe.platform.query.session;

import java.util.HashMap;
import java.util.Map;

/** The variables of every session that has none of its own: the JVM's environment, until a program replaces them. */
public final class ProcessVariables {
  /** The variables that an administrator sets when the JVM starts. No later replacement may drop one. */
  private static final String[] POLICY = {"AEP_SHARED_SERVER", "AEP_LOCKED_OPTIONS"};
  private static volatile Map<String, String> variables = System.getenv();

  private ProcessVariables() { }

  static Map<String, String> get() {
    return variables;
  }

  public static void replace(Map<String, String> replacement) {
    Map<String, String> all = new HashMap<>(replacement);
    for (String name : POLICY) {
      if (System.getenv(name) != null) {
        all.put(name, System.getenv(name));
      }
    }
    variables = all;
  }
}
