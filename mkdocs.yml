site_name: aep-spark
site_dir: build/site
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - README.md
  - User's guide:
      - guide/credentials.md
      - guide/scala-job.md
      - guide/reading.md
      - guide/pushdown.md
      - guide/notebooks.md
      - guide/sql.md
      - guide/functions.md
      - guide/large-reads.md
      - guide/exports.md
      - guide/freshness.md
      - guide/writing.md
      - guide/replacing.md
      - guide/profile.md
      - guide/streaming-ingestion.md
      - guide/labels.md
      - guide/migration.md
      - guide/upgrading.md
      - guide/emulator.md
      - guide/deploying.md
      - guide/shared-servers.md
      - guide/reliability.md
      - guide/options.md
      - guide/troubleshooting.md
      - guide/compatibility.md
      - guide/performance.md
  - Contributor's guide:
      - contributing/architecture.md
      - contributing/mechanisms.md
      - contributing/evidence.md
