package com.adobe.platform.query.compat;

import java.util.HashMap;
import java.util.Map;

/** The variables of every session that has none of its own: the JVM's environment, until a program replaces them. */
public final class ProcessVariables {
  private static volatile Map<String, String> variables = System.getenv();

  private ProcessVariables() { }

  public static Map<String, String> get() {
    return variables;
  }

  public static void replace(Map<String, String> replacement) {
    variables = new HashMap<>(replacement);
  }
}
