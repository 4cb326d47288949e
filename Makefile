# `make help` lists the targets. Tools that make installs go to .tools/, and scratch files to .work/.

PYSPARK_VERSION := 4.0.1
PYTHON ?= python3
VENV := $(CURDIR)/.tools/venv
MVN := MAVEN_OPTS="$$MAVEN_OPTS -Djansi.noreset=true" mvn --batch-mode --quiet

ifeq ($(SPARK_HOME),)
export SPARK_HOME := $(CURDIR)/.tools/spark-$(PYSPARK_VERSION)/pyspark
SPARK := $(SPARK_HOME)/bin/spark-submit
endif
export PYSPARK_PYTHON := $(VENV)/bin/python

.PHONY: help tools dist programs demo test lint format bench bench-large bench-micro clean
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

dist: tools ## Build dist/: the command and the plugin's jar
	cargo build --release --locked --package agent --package cli
	$(MVN) package --projects spark-plugin --also-make
	rm -rf dist
	install -D --target-directory dist/bin target/release/teracache
	cp spark-plugin/target/teracache-spark-4.0.jar LICENSE dist/

$(VENV)/installed: requirements.txt
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --no-deps --requirement requirements.txt
	touch $@

$(SPARK): | $(VENV)/installed
	$(VENV)/bin/pip install --quiet --no-deps --target $(dir $(SPARK_HOME)) pyspark==$(PYSPARK_VERSION)

programs: dist $(VENV)/installed $(SPARK)
	$(MVN) package --projects tests/programs,bench/workloads --also-make

demo: programs ## Train a model on real flights, with and without TeraCache
	$(VENV)/bin/python -m bench.demo

test: programs ## Run all tests
	cargo test --workspace --locked
	cargo build --locked --profile test --package agent --features controls
	$(VENV)/bin/python -m pytest

lint: tools $(VENV)/installed ## Check formats, lints and types
	cargo fmt --all --check
	cargo clippy --workspace --all-targets --all-features --locked -- --deny warnings
	$(MVN) spotless:check
	$(VENV)/bin/ruff format --check
	$(VENV)/bin/ruff check
	$(VENV)/bin/mypy

format: tools $(VENV)/installed ## Format all code
	cargo fmt --all
	$(MVN) spotless:apply
	$(VENV)/bin/ruff format

bench: programs ## Compare with MEMORY_ONLY and DISK_ONLY (needs 12 GiB of free memory)
	$(VENV)/bin/python -m bench.compare

bench-large: programs ## Cache 4 GiB beside a 512 MiB Java heap, and read it ten times
	$(VENV)/bin/python -m bench.large

bench-micro: tools ## Time the copier and the allocator
	cargo bench --locked --package micro

clean: ## Remove all that was built or installed
	rm -rf dist target */target */*/target .tools .work
