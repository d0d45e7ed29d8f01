package com.adobe.platform.query.optimizer;

import com.adobe.platform.query.compat.Confs;
import com.adobe.platform.query.jni.Opaque;
import com.adobe.platform.query.jni.generated.Requests;
import com.adobe.platform.query.read.DatasetScan;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Collectors;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2ScanRelation;

/** A plan over some of our scans, as the core is offered it. */
public final class PlanOffer {
  final List<DataSourceV2ScanRelation> leaves;
  public final Requests.OfferedPlan plan;

  public PlanOffer(Dataset<?> frame) {
    this(frame.queryExecution().optimizedPlan(), true);
  }

  /** `isWhole` says that the plan gives its query's result. */
  PlanOffer(LogicalPlan root, boolean isWhole) {
    PlanSerializer serializer = new PlanSerializer();
    String tree = serializer.operator(root, 0).toString();
    leaves = serializer.leaves();
    plan = new Requests.OfferedPlan(tree, serializer.types(),
        new Requests.SessionConfs(Confs.zone(), Confs.hasLegacyFormats(), Confs.lastKeyWins()), isWhole);
  }

  /** The offer as JSON, from which `make record-plans` makes the inputs of the planner's unit tests. */
  public Opaque json() {
    return Opaque.of(Arrays.asList(plan, scans().stream().map(scan -> scan.renewed().reading()).toArray()));
  }

  public List<DatasetScan> scans() {
    return leaves.stream().map(PlanSerializer::scanOf).collect(Collectors.toList());
  }
}
