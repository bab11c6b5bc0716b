# Development tasks. The library and cargo's cache live under .cache/.

CACHE := $(CURDIR)/.cache
export PATH := $(PATH):$(HOME)/.cargo/bin
export LEXISHAZ_TARGET_DIR := $(CACHE)/target
export CARGO_TARGET_DIR := $(CACHE)/target
export PYTHONPATH := $(CACHE)/python
export R_LIBS := $(CACHE)/library$(if $(R_LIBS),:$(R_LIBS))
CARGO_FLAGS := --manifest-path src/rust/Cargo.toml --workspace --release --locked
# As in the package's own build, or cargo would compile extendr again.
CARGO := R_INCLUDE_DIR="$$(Rscript -e 'cat(R.home("include"))')" cargo
BUILT := LEXISHAZ_ENGINE="$(CACHE)/target/release/liblexishaz.a"
WAYS := tarball folder git
BENCHES := speed models recorded parts states
STUDIES := scoreboard studies coverage shapes hazards levels tables clocks histories repeats ratios

.NOTPARALLEL:
.PHONY: demo test quick bench studies dist docs install lint lint-r lint-rust \
	test-configure test-rust test-r check check-current check-docs check-install \
	check-databases check-peers figures credits coverage valgrind setup-demo setup-test \
	setup-databases setup-servers clean

demo: setup-demo install
	Rscript tools/demo.R

# Two lanes keep two cores busy through the steps that use one.
test:
	@sh tools/steps.sh "setup-test install | test-rust test-configure" \
		"dist check | check-docs lint-rust lint-r test-r"

quick: install
	$(MAKE) lint test-rust test-r

# A missed target fails the command, but only after every script has run.
bench: setup-databases install
	missed=0; \
	for name in $(BENCHES); do Rscript bench/$$name.R || missed=1; done; \
	sh tools/with-postgres.sh Rscript bench/registries.R && exit $$missed

studies: setup-test install
	missed=0; \
	for name in $(STUDIES); do Rscript bench/$$name.R || missed=1; done; \
	exit $$missed

setup-demo setup-test setup-databases setup-servers:
	sh tools/setup.sh $(@:setup-%=%)

install:
	mkdir -p "$(CACHE)/library"
	R CMD INSTALL --clean --library="$(CACHE)/library" .

docs:
	Rscript tools/document.R

check-docs:
	Rscript tools/document.R --check

lint: lint-rust lint-r

lint-rust:
	cargo fmt --manifest-path src/rust/Cargo.toml --all --check
	$(CARGO) clippy $(CARGO_FLAGS) --all-targets -- -D warnings

lint-r:
	Rscript tools/lint.R

test-configure:
	sh tools/test-configure.sh

# The border with R is tested from R, so this needs none.
test-rust:
	cargo test --manifest-path src/rust/Cargo.toml --locked -p lexishaz-core

test-r:
	NOT_CRAN=true Rscript tools/test.R

dist: setup-test install
	$(BUILT) sh tools/dist.sh

# An unoptimised build is enough to show that the tarball's own crates suffice.
# `dist` has just run the vignettes.
check: dist
	CARGO_PROFILE_RELEASE_OPT_LEVEL=0 sh tools/check-install.sh tarball
	$(BUILT) sh tools/check.sh --no-vignettes --no-build-vignettes

check-current: dist
	sh tools/check-current.sh

check-peers: setup-test install
	$(BUILT) sh tools/check-peers.sh

check-databases: setup-test setup-servers install
	python3 -c "import duckdb, pyspark" || \
		python3 -m pip install --upgrade --target "$(CACHE)/python" duckdb "pyspark==3.5.*"
	sh tools/with-postgres.sh sh tools/with-mariadb.sh Rscript tools/check-databases.R

figures: setup-test install
	Rscript tools/figures.R "$(CACHE)/figures"

check-install: dist
	sh tools/check-install.sh $(WAYS)

credits:
	cargo vendor --quiet --locked --manifest-path src/rust/Cargo.toml "$(CACHE)/vendor"
	Rscript tools/crates.R "$(CACHE)/vendor" --write

coverage: setup-test
	NOT_CRAN=true Rscript tools/coverage.R

valgrind: install
	sh tools/valgrind.sh

clean:
	rm -rf "$(CACHE)" lexishaz_*.tar.gz demo.png
