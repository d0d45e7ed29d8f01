package com.adobe.platform.query;

import com.adobe.platform.query.jni.Command;

/** `aep-spark check`, as the jar's main class: see docs/guide/credentials.md. */
public final class QSCheck {
  private QSCheck() { }

  public static void main(String[] arguments) {
    Command.main("check", arguments);
  }
}
