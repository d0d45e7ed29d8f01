package com.adobe.platform.query;

import com.adobe.platform.query.jni.Command;

/** `aep-spark clean`, which removes what dead drivers left: see docs/guide/shared-servers.md. */
public final class QSClean {
  private QSClean() { }

  public static void main(String[] arguments) {
    Command.main("clean", arguments);
  }
}
