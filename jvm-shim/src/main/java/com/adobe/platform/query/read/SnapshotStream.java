package com.adobe.platform.query.read;

import com.adobe.platform.query.jni.Opaque;
import com.adobe.platform.query.jni.generated.Core;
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
  private final DatasetScan scan;
  private Opaque bound;

  SnapshotStream(LoadedSource source, DatasetScan scan) {
    this.source = source;
    this.scan = scan;
  }

  private Opaque load() {
    return source.load().get();
  }

  @Override
  public Offset initialOffset() {
    return deserializeOffset(Core.firstOffset(load()).text());
  }

  @Override
  public void prepareForTriggerAvailableNow() {
    bound = Core.lastOffset(load());
  }

  /** Spark has no limit in snapshots, so its limit in files stands for one. */
  @Override
  public ReadLimit getDefaultReadLimit() {
    Integer most = Core.snapshotsPerTrigger(load());
    return most == null ? ReadLimit.allAvailable() : ReadLimit.maxFiles(most);
  }

  @Override
  public Offset latestOffset(Offset start, ReadLimit limit) {
    Integer most = limit instanceof ReadMaxFiles ? ((ReadMaxFiles) limit).maxFiles() : null;
    return deserializeOffset(Core.nextOffset(load(), Opaque.ofText(start.json()), bound, most).text());
  }

  @Override
  public Offset latestOffset() {
    return deserializeOffset(Core.lastOffset(load()).text());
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
    return start.equals(end) ? new InputPartition[0] : scan.between(start.json(), end.json()).planInputPartitions();
  }

  @Override
  public PartitionReaderFactory createReaderFactory() {
    return scan.createReaderFactory();
  }

  @Override
  public void commit(Offset end) {
    source.jobs().discard();
  }

  @Override
  public void stop() {
    source.jobs().discard();
  }

  @Override
  public String toString() {
    return source.name();
  }
}
