// Generated from rust/core/src/api by `make generate`. Do not edit.
package com.adobe.platform.query;

/** The keys of docs/guide/options.md. Static methods serve Scala, as `QSOption.userToken`, and PySpark alike. */
public final class QSOption {
  private QSOption() { }

  public static String userToken() { return "user-token"; }
  public static String serviceToken() { return "service-token"; }
  public static String imsOrg() { return "ims-org"; }
  public static String apiKey() { return "api-key"; }
  public static String sandboxName() { return "sandbox-name"; }
  public static String sandboxId() { return "sandbox-id"; }
  public static String clientSecret() { return "client-secret"; }
  public static String scopes() { return "scopes"; }
  public static String platformUrl() { return "platform-url"; }
  public static String imsUrl() { return "ims-url"; }
  public static String sslRootCert() { return "ssl-root-cert"; }
  public static String loopbackOnly() { return "loopback-only"; }
  public static String allowedEndpoints() { return "allowed-endpoints"; }
  public static String host() { return "host"; }
  public static String port() { return "port"; }
  public static String database() { return "database"; }
  public static String user() { return "user"; }
  public static String password() { return "password"; }
  public static String sslMode() { return "ssl-mode"; }
  public static String serverTimeZone() { return "server-time-zone"; }
  public static String datasetId() { return "dataset-id"; }
  public static String table() { return "table"; }
  public static String query() { return "query"; }
  public static String profileSnapshot() { return "profile-snapshot"; }
  public static String mode() { return "mode"; }
  public static String batchSource() { return "batch-source"; }
  public static String exportFlowId() { return "export-flow-id"; }
  public static String allowExport() { return "allow-export"; }
  public static String allowExportWindow() { return "allow-export-window"; }
  public static String allowShortExport() { return "allow-short-export"; }
  public static String allowIncrementalExport() { return "allow-incremental-export"; }
  public static String maxExportBytes() { return "max-export-bytes"; }
  public static String snapshotId() { return "snapshot-id"; }
  public static String snapshotTime() { return "snapshot-time"; }
  public static String startSnapshotId() { return "start-snapshot-id"; }
  public static String endSnapshotId() { return "end-snapshot-id"; }
  public static String startingVersion() { return "starting-version"; }
  public static String endingVersion() { return "ending-version"; }
  public static String startingTimestamp() { return "starting-timestamp"; }
  public static String endingTimestamp() { return "ending-timestamp"; }
  public static String onRemoval() { return "on-removal"; }
  public static String batchId() { return "batch-id"; }
  public static String maxSnapshotsPerTrigger() { return "max-snapshots-per-trigger"; }
  public static String labels() { return "labels"; }
  public static String marketingAction() { return "marketing-action"; }
  public static String createDataset() { return "create-dataset"; }
  public static String xdmClass() { return "xdm-class"; }
  public static String schemaId() { return "schema-id"; }
  public static String identity() { return "identity"; }
  public static String enableProfile() { return "enable-profile"; }
  public static String upsert() { return "upsert"; }
  public static String wideDecimals() { return "wide-decimals"; }
  public static String description() { return "description"; }
  public static String replaceWhere() { return "replace-where"; }
  public static String maxBadRowsPercent() { return "max-bad-rows-percent"; }
  public static String idempotencyKey() { return "idempotency-key"; }
  public static String txnAppId() { return "txn-app-id"; }
  public static String txnVersion() { return "txn-version"; }
  public static String waitForIngestion() { return "wait"; }
  public static String mergeSchema() { return "merge-schema"; }
  public static String inheritLabels() { return "inherit-labels"; }
  public static String allowDrop() { return "allow-drop"; }
  public static String ingestion() { return "ingestion"; }
  public static String inletUrl() { return "inlet-url"; }
  public static String flowId() { return "flow-id"; }
  public static String maxRowsPerSecond() { return "max-rows-per-second"; }
  public static String numPartitions() { return "num-partitions"; }
  public static String partitionBytes() { return "partition-bytes"; }
  public static String pushdown() { return "pushdown"; }
  public static String onRefusal() { return "on-refusal"; }
  public static String handOver() { return "hand-over"; }
  public static String maxFileBytes() { return "max-file-bytes"; }
  public static String sizeCheck() { return "size-check"; }
  public static String idCheck() { return "id-check"; }
  public static String newFieldWait() { return "new-field-wait"; }
  public static String adHocUpload() { return "ad-hoc-upload"; }
  public static String maxRetries() { return "max-retries"; }
  public static String requestTimeout() { return "request-timeout"; }
  public static String queryTimeout() { return "query-timeout"; }
  public static String jobTimeout() { return "job-timeout"; }
  public static String spoolDir() { return "spool-dir"; }
  public static String storage(String key) { return "storage." + key; }
}
