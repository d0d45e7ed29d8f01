# Each target installs what it lacks, with scripts/install.

export CACHE ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/aep-spark
export CARGO_TARGET_DIR ?= $(CURDIR)/target
export PATH := $(CACHE)/venv/bin:$(CACHE)/bin:$(PATH)

VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
SPARK := 4.3.0
SPARKS := 3.5.10 $(SPARK)
SPARK_OF_COMET := 4.1.4
EVERY_SPARK := 3.5.10 4.0.5 $(SPARK_OF_COMET) 4.2.1 $(SPARK)
OS := $(if $(filter Darwin,$(shell uname -s)),macos,linux)
ARCH := $(subst arm64,aarch64,$(shell uname -m))
LIBRARY := libaep_spark.$(if $(filter macos,$(OS)),dylib,so)
JAR := build/libs/aep-spark-$(VERSION).jar
EMULATOR := $(CURDIR)/build/aep-emulator
INSTALL := scripts/install
GRADLE := $(CACHE)/bin/gradle --no-daemon --quiet
UNIT := cargo test --locked --quiet --package aep-core --package aep-emulator --lib --bins
FUZZ_SECONDS := 600
TARGETS = $(shell rustc --print host-tuple)
PANDAS := 3.1.2
export DBT := 1.11.0
# The tests of pushdown, inserts, deletes, Adobe's functions and Arrow, which all rest on Catalyst.
OF_CATALYST := $(patsubst %,tests/test_%.py,analyses differential plans tables replace batch_id adobe_functions fetch picks comet)

# The environment for a Python program that uses Spark $(1), the jars and the emulator. $(2) starts its path.
with_spark = SPARK_HOME=$(CACHE)/spark-$(1)/pyspark PYSPARK_PYTHON=$(CACHE)/venv/bin/python SPARK_LOCAL_IP=127.0.0.1 \
	PYTHONPATH=$(2)$(CACHE)/spark-$(1):$(CURDIR)/python:$(CURDIR)/tests AEP_SPARK_JAR=$(CURDIR)/$(JAR) \
	AEP_EMULATOR=$(EMULATOR) AEP_RECIPES_JAR=$(CURDIR)/build/libs/aep-spark-recipes-$(VERSION).jar
# Replaces a file only if it differs, so that what depends on it is not made again.
update = mkdir -p $(dir $(2)) && { cmp -s $(1) $(2) || { rm -f $(2) && cp $(1) $(2); }; }

.PHONY: demo check unit test test-all test-tools pytest sparks tpcds lint generate docs dist publish record-release record-plans bench fuzz jar native
.NOTPARALLEL:

# A build with no optimization, in a folder of its own. Spark and the shim are made ready while cargo compiles.
demo: JAR := build/demo/libs/$(notdir $(JAR))
demo: EMULATOR := $(CARGO_TARGET_DIR)/demo/aep-emulator
demo:
	@cargo fetch --locked --quiet --target $(shell rustc --print host-tuple)
	@cargo build --locked --profile demo & compiling=$$!; \
		$(INSTALL) spark $(SPARK) && $(INSTALL) python demo && $(INSTALL) gradle && mkdir -p build/demo/native && \
		python3 scripts/notices.py aep-jni > build/demo/THIRD-PARTY-NOTICES.txt && $(GRADLE) -PoutputDir=build/demo jar; \
		installed=$$?; wait $$compiling && exit $$installed
	@$(call update,$(CARGO_TARGET_DIR)/demo/$(LIBRARY),build/demo/library/native/$(OS)-$(ARCH)/$(LIBRARY))
	@jar --update --no-compress --file $(JAR) -C build/demo/library native
	@$(call with_spark,$(SPARK)) python -m aep_spark demo

native:
	cargo build --release --locked
	@$(call update,$(CARGO_TARGET_DIR)/release/aep-emulator,build/aep-emulator)
	@$(call update,$(CARGO_TARGET_DIR)/release/$(LIBRARY),build/native/$(OS)-$(ARCH)/$(LIBRARY))

build/native/$(OS)-$(ARCH)/$(LIBRARY): native ;

build/THIRD-PARTY-NOTICES.txt: Cargo.lock scripts/notices.py
	@mkdir -p build && python3 scripts/notices.py aep-jni > $@.part && mv $@.part $@

$(JAR): build/native/$(OS)-$(ARCH)/$(LIBRARY) build/THIRD-PARTY-NOTICES.txt build.gradle jars.json $(shell find jvm-shim recipes -type f)
	@$(INSTALL) gradle
	$(GRADLE) jar recipesJar && touch $@

jar: $(JAR)

build/jdbc: | $(JAR)
	@$(INSTALL) gradle
	$(GRADLE) jdbcDriver

build/comet: | $(JAR)
	@$(INSTALL) gradle
	$(GRADLE) cometPlugin

test-tools: $(JAR) build/jdbc
	@$(INSTALL) python test && $(INSTALL) pandas $(PANDAS) && $(INSTALL) postgres && $(INSTALL) azurite
	@for version in $(SPARKS); do $(INSTALL) spark $$version || exit; done

# Rust's own tests. They need no JVM, and install nothing.
unit:
	$(UNIT)

# The older Spark runs beside the newer, and then its output follows. $(1) and $(2) pick the tests of each.
side_by_side = { $(call with_spark,$(firstword $(SPARKS))) pytest -p no:cacheprovider $(1) && \
	  $(call with_spark,$(SPARK),$(CACHE)/pandas-$(PANDAS):) pytest -p no:cacheprovider tests/test_pandas.py; \
	} > build/older.log 2>&1 & older=$$!; \
	$(call with_spark,$(SPARK)) pytest $(2); newer=$$?; \
	wait $$older; older=$$?; cat build/older.log; exit $$((newer | older))

# tests/support/sharing_out.py says which tests these are. The demo's build would save them no time: they run slower on
# it, and those of the wheel need the release build anyway.
test: unit test-tools
	$(call side_by_side,--share=older,--share=newer)

test-all: unit test-tools
	@for version in 8 11 21; do $(INSTALL) java $$version || exit; done && $(INSTALL) dbt $(DBT)
	$(call side_by_side,-m "not once",)

# The short loop.
check: lint unit test-tools
	$(call with_spark,$(SPARK)) pytest tests/test_write.py -k "every_type or save_modes or reads_back"

# Some of the end-to-end tests on one Spark: make pytest SPARK=3.5.10 ARGS="-k overwrite"
pytest: test-tools
	$(call with_spark,$(SPARK)) pytest $(ARGS)

# Catalyst differs in each.
sparks: test-tools build/comet
	@for version in $(EVERY_SPARK); do $(INSTALL) spark $$version || exit; done
	for version in $(EVERY_SPARK); do \
		$(call with_spark,$$version) pytest $(OF_CATALYST) $(ARGS) || exit; \
	done

tpcds: test-tools
	AEP_TPCDS=all $(call with_spark,$(SPARK)) pytest -s tests/test_tpcds.py

lint: $(JAR)
	@$(INSTALL) python lint && $(INSTALL) python test && $(INSTALL) checkstyle && $(INSTALL) shellcheck && $(INSTALL) actionlint && $(INSTALL) spark $(SPARK)
	cargo fmt --all --check && cargo fmt --manifest-path rust/fuzz/Cargo.toml --check
	cargo clippy --locked --all-targets -- -D warnings
	cargo clippy --locked --manifest-path rust/fuzz/Cargo.toml -- -D warnings
	$(UNIT) the_generated_classes
	python scripts/check_imports.py
	checkstyle -c scripts/checkstyle.xml jvm-shim/src recipes rust/emulator/src tests
	shellcheck .ci/run scripts/dist scripts/install
	actionlint
	mkdocs build --strict
	ruff check . && ruff format --check .
	PYTHONPATH=$(CACHE)/spark-$(SPARK) mypy

# Remakes the shim's side of the boundary from rust/core/src/api, and `QSOption` from the table of options.
generate:
	AEP_GENERATE=1 $(UNIT) the_generated_classes

# Remakes the tables of docs/guide/options.md, and builds the manual in build/site.
docs:
	@$(INSTALL) python lint
	AEP_UPDATE_DOCS=1 $(UNIT) the_reference_page
	mkdocs build --strict

dist: build/THIRD-PARTY-NOTICES.txt
	@$(INSTALL) python dist && $(INSTALL) gradle
	VERSION=$(VERSION) scripts/dist $(TARGETS)

# Puts the jar into your local Maven repository. The release workflow publishes it to others.
publish: dist
	$(GRADLE) -PoutputDir=build/dist publishToMavenLocal

# Run this on a commit that is released. The oldest Spark writes the checkpoint, so that every Spark can read it.
record-release: test-tools
	$(call with_spark,$(firstword $(SPARKS))) python -m support.release tests/released/$(VERSION)

# The inputs of the planner's unit tests.
record-plans: test-tools
	$(call with_spark,$(SPARK)) python -m support.record_plans rust/core/src/plan/relational/recorded

# The jar is the one that ships. BENCH_JAR=$(JAR) is much quicker to build, for trying a change.
BENCH_JAR := dist/$(notdir $(JAR))
dist/$(notdir $(JAR)): $(shell find rust/core rust/jni jvm-shim -type f) Cargo.lock
	$(MAKE) dist

bench: $(BENCH_JAR) $(JAR) build/jdbc build/comet
	@$(INSTALL) python bench && $(INSTALL) postgres && $(INSTALL) spark $(SPARK) && $(INSTALL) spark $(SPARK_OF_COMET)
	cargo build --profile bench --locked --workspace --examples
	$(call with_spark,$(SPARK)) AEP_SPARK_JAR=$(CURDIR)/$(BENCH_JAR) SPARK_OF_COMET=$(CACHE)/spark-$(SPARK_OF_COMET) \
		python benches/run.py $(ARGS)

# The parsers are safe Rust, so no sanitizer is needed, and with it no nightly compiler.
fuzz:
	@$(INSTALL) cargo-fuzz
	for target in $(or $(ARGS),frames text xdm unsafe_row); do \
		cargo fuzz run --fuzz-dir rust/fuzz --target-dir $(CARGO_TARGET_DIR)/fuzz --sanitizer none $$target \
			-- -max_total_time=$(FUZZ_SECONDS) -max_len=2048 -timeout=30 || exit; \
	done
