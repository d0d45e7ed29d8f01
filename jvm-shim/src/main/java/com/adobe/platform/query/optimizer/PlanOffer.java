package com.adobe.platform.query.optimizer;

import com.adobe.platform.query.compat.Confs;
import com.adobe.platform.query.jni.Handle;
import com.adobe.platform.query.jni.Json;
import com.adobe.platform.query.read.CurrentLoad;
import com.adobe.platform.query.read.DatasetScan;
import com.fasterxml.jackson.databind.JsonNode;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Collectors;

/** Offers the core a plan over some of our scans, and makes the scans that it answers with. */
public final class PlanOffer {
  private final List<Replacement> replacements = new ArrayList<>();
  private final List<List<Integer>> splits = new ArrayList<>();

  /** The scans that stay are told why. */
  public PlanOffer(String plan, List<String> types, List<DatasetScan> scans) {
    List<CurrentLoad> loads = scans.stream().map(DatasetScan::load).distinct().collect(Collectors.toList());
    List<JsonNode> leaves = new ArrayList<>();
    scans.forEach(scan -> leaves.add(Json.object("load", loads.indexOf(scan.load()), "scan", scan.json())));
    JsonNode reply = Handle.CORE.call("rewrite", "plan", plan, "types", types, "leaves", leaves,
        "loads", loads.stream().map(load -> Json.raw(load.get())).collect(Collectors.toList()),
        "has_legacy_formats", Confs.hasLegacyFormats());
    reply.get("reasons").forEach(reason -> scans.get(reason.get(0).asInt()).explain(reason.get(1).asText()));
    reply.get("replacements").forEach(found -> replacements.add(new Replacement(found, scans)));
    reply.get("splits").forEach(path -> splits.add(numbers(path)));
  }

  private static List<Integer> numbers(JsonNode array) {
    List<Integer> numbers = new ArrayList<>();
    array.forEach(number -> numbers.add(number.asInt()));
    return numbers;
  }

  public List<Replacement> replacements() {
    return replacements;
  }

  /** The paths of aggregates that the core would take without the expressions around their keys and calls. */
  public List<List<Integer>> splits() {
    return splits;
  }

  /** A scan for a part of the plan. */
  public static final class Replacement {
    private final List<Integer> path;
    private final int firstLeaf;
    private final DatasetScan scan;

    Replacement(JsonNode found, List<DatasetScan> scans) {
      path = numbers(found.get("path"));
      firstLeaf = found.get("leaves").get(0).asInt();
      List<DatasetScan> parts = new ArrayList<>();
      found.get("leaves").forEach(leaf -> parts.addAll(scans.get(leaf.asInt()).parts()));
      scan = new DatasetScan(parts, scans.get(firstLeaf).load().derived(found.get("load").toString()),
          found.get("scan"));
      scan.explain(found.get("reason").textValue());
    }

    /** Which child to take at each level. */
    public List<Integer> path() {
      return path;
    }

    public int firstLeaf() {
      return firstLeaf;
    }

    public DatasetScan scan() {
      return scan;
    }
  }
}
