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
      - credentials.md
      - check.md
      - reading.md
      - pushdown.md
      - notebooks.md
      - sql.md
      - functions.md
      - large-reads.md
      - exports.md
      - freshness.md
      - writing.md
      - nightly.md
      - profile.md
      - streaming-ingestion.md
      - labels.md
      - migration.md
      - recipes.md
      - upgrading.md
      - testing.md
      - deploying.md
      - shared-servers.md
      - reliability.md
      - options.md
      - troubleshooting.md
  - Contributor's guide:
      - architecture.md
      - mechanisms.md
      - compatibility.md
      - evidence.md
      - performance.md
      - emulator.md
