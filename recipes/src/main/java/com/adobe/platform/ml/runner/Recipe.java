package com.adobe.platform.ml.runner;

import com.adobe.platform.ml.config.ConfigProperties;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.IOException;
import java.io.InputStream;
import java.io.StringReader;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Paths;
import java.util.HashMap;
import java.util.Map;
import java.util.Properties;
import java.util.Scanner;

/** A recipe's settings for one task, and the classes that they name. */
final class Recipe {
  private final Map<String, String> values = new HashMap<>();

  /** Later sources win: the properties, the task's parameters, and then `--set`. */
  Recipe(Arguments arguments) throws IOException {
    Properties properties = new Properties();
    properties.load(new StringReader(read(arguments.properties(), "--properties", "application.properties")));
    properties.forEach((key, value) -> values.put(key.toString(), value.toString().trim()));
    String parameters = read(arguments.parameters(), "--parameters", "pipelineservice.json", "pipeline.json");
    JsonNode root = new ObjectMapper().readTree(parameters);
    String name = arguments.task().equals("features") ? "featurePipeline" : arguments.task();
    for (JsonNode task : root.isArray() ? root : root.at("/artifacts/default/defaultMLInstanceConfigs")) {
      if (task.path("name").asText().equals(name)) {
        task.path("parameters").forEach(one -> values.put(one.path("key").asText(), one.path("value").asText("")));
      }
    }
    values.putAll(arguments.overrides());
  }

  /** The file that was named, or else the first of these that the recipe's jar has. */
  private static String read(String file, String flag, String... resources) throws IOException {
    InputStream found = file == null ? null : Files.newInputStream(Paths.get(file));
    for (int i = 0; found == null && i < resources.length; i++) {
      found = Thread.currentThread().getContextClassLoader().getResourceAsStream(resources[i]);
    }
    if (found == null) {
      throw new Arguments.Mistake("the recipe's jar has no " + String.join(" or ", resources) + ". Give " + flag + ".");
    }
    try (Scanner text = new Scanner(found, StandardCharsets.UTF_8.name()).useDelimiter("\\A")) {
      return text.hasNext() ? text.next().replace("\ufeff", "") : "";
    }
  }

  ConfigProperties config() {
    return new ConfigProperties(values);
  }

  boolean isEvaluated() {
    return values.containsKey("evaluation.class") && !"false".equalsIgnoreCase(values.get("training.evaluate"));
  }

  <T> T part(String key, Class<T> type) {
    String name = values.get(key);
    if (name == null) {
      throw new Arguments.Mistake("the recipe's properties have no " + key + ". Add it, or give --set "
          + key + "=CLASS.");
    }
    try {
      Class<?> found = Class.forName(name, true, Thread.currentThread().getContextClassLoader());
      return found.asSubclass(type).getConstructor().newInstance();
    } catch (ReflectiveOperationException | ClassCastException | LinkageError cause) {
      Throwable root = cause.getCause() == null ? cause : cause.getCause();
      throw new Arguments.Mistake(key + " is " + name + ", which cannot be made as a " + type.getSimpleName() + ": "
          + root + ". Check the name, and build the recipe against this jar and this Spark's Scala.");
    }
  }
}
