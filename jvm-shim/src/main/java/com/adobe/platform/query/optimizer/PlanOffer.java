package com.adobe.platform.query.optimizer;

import com.adobe.platform.query.compat.Confs;
import com.adobe.platform.query.jni.Opaque;
import com.adobe.platform.query.jni.generated.Core;
import com.adobe.platform.query.jni.generated.Replies;
import com.adobe.platform.query.jni.generated.Requests;
import com.adobe.platform.query.read.CurrentLoad;
import com.adobe.platform.query.read.DatasetScan;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Collectors;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2ScanRelation;

/** A plan over some of our scans as the core is offered it, and the scans that the core's answer makes of them. */
public final class PlanOffer {
  private final List<DataSourceV2ScanRelation> relations;
  private final List<DatasetScan> scans;
  private final Requests.Offer request;

  public PlanOffer(LogicalPlan plan) {
    PlanSerializer serializer = new PlanSerializer();
    String tree = serializer.operator(plan, 0).toString();
    relations = serializer.leaves();
    scans = relations.stream().map(PlanSerializer::scanOf).collect(Collectors.toList());
    List<CurrentLoad> loads = scans.stream().map(DatasetScan::load).distinct().collect(Collectors.toList());
    List<Requests.OfferedLeaf> leaves = new ArrayList<>();
    scans.forEach(scan -> leaves.add(new Requests.OfferedLeaf(loads.indexOf(scan.load()), scan.json())));
    request = new Requests.Offer(tree, serializer.types(),
        new Requests.SessionConfs(Confs.zone(), Confs.hasLegacyFormats(), Confs.lastKeyWins()),
        loads.stream().map(CurrentLoad::get).collect(Collectors.toList()), leaves);
  }

  /** The offer as JSON, from which `make record-plans` makes the inputs of the planner's unit tests. */
  public Opaque json() {
    return Opaque.of(request);
  }

  /** Asks the core, and tells each scan that stays why the step above it is not pushed. */
  Replies.Rewrite send() {
    Replies.Rewrite reply = Core.rewrite(request);
    reply.reasons.forEach(reason -> scans.get(reason.leaf).explain(reason.text));
    return reply;
  }

  /** The relation of a replacement's first leaf, after which the new relation is modelled. */
  DataSourceV2ScanRelation firstRelation(Replies.Replacement found) {
    return relations.get(found.leaves.get(0));
  }

  DatasetScan scan(Replies.Replacement found) {
    List<DatasetScan> parts = new ArrayList<>();
    found.leaves.forEach(leaf -> parts.addAll(scans.get(leaf).parts()));
    DatasetScan scan = new DatasetScan(parts, scans.get(found.leaves.get(0)).load().derived(found.load), found.scan);
    scan.explain(found.reason);
    return scan;
  }
}
