package com.adobe.platform.query;

import com.adobe.platform.query.jni.Command;

/** `aep-spark labels`, which prints a dataset's usage labels. */
public final class QSLabels {
  private QSLabels() { }

  public static void main(String[] arguments) {
    Command.main("labels", arguments);
  }
}
