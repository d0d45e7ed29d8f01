package com.adobe.platform.query.read;

import com.adobe.platform.query.compat.PlanSearch;
import com.fasterxml.jackson.databind.JsonNode;
import java.util.Collections;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import org.apache.spark.sql.Dataset;

/** What a frame reads of the platform, by which an overwrite knows whether it depends on its own target. */
public final class FrameReads {
  private FrameReads() { }

  /** The core's `Read` for each of the frame's scans. */
  public static List<JsonNode> of(Dataset<?> frame) {
    // Equal scans may have been read at different times.
    Set<DatasetScan> seen = Collections.newSetFromMap(new IdentityHashMap<>());
    return PlanSearch.find(frame, DatasetScan.class, BatchReader.Partition.class).stream()
        .map(found -> found instanceof DatasetScan ? (DatasetScan) found : ((BatchReader.Partition) found).scan())
        .filter(seen::add).map(DatasetScan::asRead).collect(Collectors.toList());
  }
}
