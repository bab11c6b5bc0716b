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
WAYS := tarball folder git

.NOTPARALLEL:
.PHONY: demo test quick bench studies dist docs install lint lint-r lint-rust \
	test-configure test-rust test-r check check-current check-docs check-install \
	check-databases figures credits coverage valgrind setup-demo setup-test \
	setup-databases setup-servers clean

demo: setup-demo install
	Rscript tools/demo.R

test:
	@sh tools/steps.sh setup-test install lint-rust lint-r check-docs test-configure \
		test-rust test-r dist check

quick: install
	$(MAKE) lint test-rust test-r

bench: setup-databases install
	missed=0; \
	Rscript bench/speed.R || missed=1; \
	Rscript bench/models.R || missed=1; \
	Rscript bench/recorded.R || missed=1; \
	Rscript bench/parts.R || missed=1; \
	Rscript bench/states.R || missed=1; \
	sh tools/with-postgres.sh Rscript bench/registries.R && exit $$missed

studies: setup-test install
	Rscript bench/studies.R
	Rscript bench/coverage.R
	Rscript bench/shapes.R
	Rscript bench/hazards.R
	Rscript bench/levels.R
	Rscript bench/tables.R
	Rscript bench/clocks.R
	Rscript bench/histories.R
	Rscript bench/ratios.R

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

test-rust:
	$(CARGO) test $(CARGO_FLAGS)

test-r:
	NOT_CRAN=true Rscript tools/test.R

dist: setup-test install
	LEXISHAZ_ENGINE="$(CACHE)/target/release/liblexishaz.a" sh tools/dist.sh

# The tarball is built from its own crates once, and that installation is checked.
# `dist` has just run the vignettes.
check: dist
	sh tools/check-install.sh tarball
	sh tools/check.sh --library="$(CACHE)/installed/library" \
		--install=check:"$(CACHE)/installed/log" --no-vignettes --no-build-vignettes

check-current: dist
	sh tools/check-current.sh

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
