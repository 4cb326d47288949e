# `make help` lists the targets. Tools that make installs go to .tools/, and scratch files to .work/.

PYSPARK_VERSION := 4.0.1
NEWEST_PYSPARK := .tools/spark-4.3.0/pyspark
PYTHON ?= python3
VENV := $(CURDIR)/.tools/venv
MVN := MAVEN_OPTS="$$MAVEN_OPTS -Djansi.noreset=true" mvn --batch-mode --quiet
SUITES_MVN := $(MVN) --file tests/suites/pom.xml

ifeq ($(SPARK_HOME),)
export SPARK_HOME := $(CURDIR)/.tools/spark-$(PYSPARK_VERSION)/pyspark
SPARK := .tools/spark-$(PYSPARK_VERSION)/pyspark
endif
export NEWEST_SPARK_HOME := $(CURDIR)/$(NEWEST_PYSPARK)
export PYSPARK_PYTHON := $(VENV)/bin/python

.PHONY: help tools dist programs jdks suites demo test soak spark-suites lint format clean
.PHONY: bench bench-large bench-micro bench-pauses bench-scaling
.NOTPARALLEL:

help: ## List the targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 14

need = command -v $(1) >/dev/null || { echo "$(1) is missing; install $(2)" >&2; exit 1; }
tools:
	@$(call need,cargo,Rust 1.88 or later)
	@$(call need,cc,a C compiler: Rust links with it)
	@$(call need,$(if $(JAVA_HOME),$(JAVA_HOME)/bin/)javac,JDK 17)
	@$(call need,mvn,Maven 3.8 or later)
	@$(call need,$(PYTHON),Python 3.11 or later)

dist: tools ## Build dist/: the command, its library and benchmark, and a jar for each Spark line
	cargo build --release --locked --package agent --package cli
	$(MVN) package --projects spark-plugin,bench/workloads --also-make
	$(MVN) package --projects spark-plugin --also-make --activate-profiles spark-4.3
	rm -rf dist
	install -D --target-directory dist/bin target/release/teracache
	install -D --target-directory dist/lib target/release/libteracache_agent.so
	cp spark-plugin/target/spark-*/teracache-spark-?.?.jar LICENSE NOTICE dist/
	cp bench/workloads/target/teracache-workloads.jar dist/lib/
	rm -rf target/harness
	install -D --mode 644 --target-directory target/harness/bench bench/__init__.py bench/common.py
	install -D --mode 644 --target-directory target/harness/bench/race bench/race/*.*
	$(PYTHON) -m zipapp target/harness --main bench.race.__main__:main --output dist/lib/teracache-bench.pyz

$(VENV)/installed: requirements.txt
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --no-deps --requirement requirements.txt
	touch $@

.tools/spark-%/pyspark: | $(VENV)/installed
	$(VENV)/bin/pip install --quiet --no-deps --target $(@D) pyspark==$*

programs: dist $(VENV)/installed $(SPARK)
	$(MVN) package --projects tests/programs --also-make

suites: dist $(VENV)/installed $(SPARK)
	$(SUITES_MVN) package

jdks: $(VENV)/installed ## Install those of JDK 17, 21 and 25 that are missing, with micromamba
	$(VENV)/bin/python -m bench.jdks

demo: programs ## Train a model on real flights, with and without TeraCache
	$(VENV)/bin/python -m bench.demo

test: programs suites $(NEWEST_PYSPARK) ## Run all tests, on each of the three JDKs that is installed
	cargo test --workspace --locked
	cargo build --locked --profile test --package agent --features controls
	$(VENV)/bin/python -m pytest

JDK ?= 17
MINUTES ?= 60
soak: programs ## Compare random graphs under stress for an hour; JDK=17, 21 or 25
	$(VENV)/bin/python -m tests.soak --jdk $(JDK) --minutes $(MINUTES)

spark-suites: suites ## Run Spark's own suites with and without TeraCache; SUITES picks some
	$(VENV)/bin/python -m tests.suites $(SUITES)

lint: tools $(VENV)/installed ## Check formats, lints and types
	cargo fmt --all --check
	cargo clippy --workspace --all-targets --all-features --locked -- --deny warnings
	$(MVN) spotless:check
	$(SUITES_MVN) spotless:check
	$(VENV)/bin/ruff format --check
	$(VENV)/bin/ruff check
	$(VENV)/bin/mypy

format: tools $(VENV)/installed ## Format all code
	cargo fmt --all
	$(MVN) spotless:apply
	$(SUITES_MVN) spotless:apply
	$(VENV)/bin/ruff format

bench: programs ## Compare with MEMORY_ONLY and DISK_ONLY (needs 12 GiB of free memory)
	$(VENV)/bin/python -m bench.compare

bench-large: programs ## Cache 4 GiB beside a 512 MiB Java heap, and read it ten times
	$(VENV)/bin/python -m bench.large

MILLIONS ?= 100
bench-pauses: programs $(NEWEST_PYSPARK) ## Compare young pauses with MILLIONS of records cached and a tenth
	$(VENV)/bin/python -m bench.pauses --jdk $(JDK) --millions $(MILLIONS)

RATIOS ?= 2 5 10
bench-scaling: programs $(NEWEST_PYSPARK) ## Read caches of RATIOS times the DRAM budget, on JDK 25
	$(VENV)/bin/python -m bench.scaling $(RATIOS)

bench-micro: tools ## Time the copier and the allocator
	cargo bench --locked --package micro

clean: ## Remove all that was built or installed
	rm -rf dist target */target */*/target .tools .work
