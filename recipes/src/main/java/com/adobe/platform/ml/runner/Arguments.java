package com.adobe.platform.ml.runner;

import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;

/** The runner's command line. */
final class Arguments {
  private static final String USAGE =
      "give features, or train|score --model FOLDER, then [--properties FILE] [--parameters FILE] [--set KEY=VALUE]...";

  private final String task;
  private final Map<String, String> flags = new HashMap<>();
  private final Map<String, String> overrides = new HashMap<>();

  Arguments(String[] words) {
    if (words.length % 2 == 0 || !Arrays.asList("features", "train", "score").contains(words[0])) {
      throw new Mistake(USAGE);
    }
    task = words[0];
    for (int i = 1; i < words.length; i += 2) {
      String[] pair = words[i + 1].split("=", 2);
      if (words[i].equals("--set") && pair.length == 2) {
        overrides.put(pair[0], pair[1]);
      } else if (Arrays.asList("--model", "--properties", "--parameters").contains(words[i])) {
        flags.put(words[i], words[i + 1]);
      } else {
        throw new Mistake(USAGE);
      }
    }
    if (!flags.containsKey("--model") && !task.equals("features")) {
      throw new Mistake(USAGE);
    }
  }

  String task() {
    return task;
  }

  /** Spark empties the folder that it saves a model in, so that is never the user's own. */
  String modelPath() {
    return flags.get("--model") + "/pipeline";
  }

  String properties() {
    return flags.get("--properties");
  }

  String parameters() {
    return flags.get("--parameters");
  }

  Map<String, String> overrides() {
    return overrides;
  }

  /** The user's, which needs no stack trace. */
  static final class Mistake extends RuntimeException {
    private static final long serialVersionUID = 1L;

    Mistake(String message) {
      super(message);
    }
  }
}
