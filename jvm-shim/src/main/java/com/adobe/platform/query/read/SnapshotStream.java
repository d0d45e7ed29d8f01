package com.adobe.platform.query.read;

import com.adobe.platform.query.jni.Opaque;
import org.apache.spark.sql.connector.read.InputPartition;
import org.apache.spark.sql.connector.read.PartitionReaderFactory;
import org.apache.spark.sql.connector.read.streaming.MicroBatchStream;
import org.apache.spark.sql.connector.read.streaming.Offset;
import org.apache.spark.sql.connector.read.streaming.ReadLimit;
import org.apache.spark.sql.connector.read.streaming.ReadMaxFiles;
import org.apache.spark.sql.connector.read.streaming.SupportsTriggerAvailableNow;

/** Follows a dataset's snapshots. The core makes and reads the offsets. */
final class SnapshotStream implements MicroBatchStream, SupportsTriggerAvailableNow {
  private final LoadedSource source;
  private final Opaque scan;
  private Opaque bound;

  SnapshotStream(LoadedSource source, Opaque scan) {
    this.source = source;
    this.scan = scan;
  }

  @Override
  public Offset initialOffset() {
    return deserializeOffset(source.renewed().firstOffset().text());
  }

  @Override
  public void prepareForTriggerAvailableNow() {
    bound = source.renewed().lastOffset();
  }

  /** Spark has no limit in snapshots, so its limit in files stands for one. */
  @Override
  public ReadLimit getDefaultReadLimit() {
    Integer most = source.renewed().snapshotsPerTrigger();
    return most == null ? ReadLimit.allAvailable() : ReadLimit.maxFiles(most);
  }

  @Override
  public Offset latestOffset(Offset start, ReadLimit limit) {
    Integer most = limit instanceof ReadMaxFiles ? ((ReadMaxFiles) limit).maxFiles() : null;
    return deserializeOffset(source.renewed().nextOffset(Opaque.ofText(start.json()), bound, most).text());
  }

  @Override
  public Offset latestOffset() {
    return deserializeOffset(source.renewed().lastOffset().text());
  }

  @Override
  public Offset deserializeOffset(String json) {
    return new Offset() {
      @Override
      public String json() {
        return json;
      }
    };
  }

  @Override
  public InputPartition[] planInputPartitions(Offset start, Offset end) {
    if (start.equals(end)) {
      return new InputPartition[0];
    }
    Opaque increment = source.renewed().increment(scan, Opaque.ofText(start.json()), Opaque.ofText(end.json()));
    return new DatasetScan(source, increment).planInputPartitions();
  }

  @Override
  public PartitionReaderFactory createReaderFactory() {
    return new DatasetScan(source, scan).createReaderFactory();
  }

  @Override
  public void commit(Offset end) {
    source.renewed().discardJobs();
  }

  @Override
  public void stop() {
    source.renewed().discardJobs();
  }

  @Override
  public String toString() {
    return source.found.name;
  }
}
