# Development tasks. The library and cargo's cache live under .cache/.

CACHE := $(CURDIR)/.cache
export PATH := $(PATH):$(HOME)/.cargo/bin
export LEXISHAZ_TARGET_DIR := $(CACHE)/target
export CARGO_TARGET_DIR := $(CACHE)/target
export R_LIBS := $(CACHE)/library$(if $(R_LIBS),:$(R_LIBS))
CARGO_FLAGS := --manifest-path src/rust/Cargo.toml --workspace --release --locked
WAYS := tarball

.NOTPARALLEL:
.PHONY: demo test bench studies dist docs install lint test-configure test-rust test-r check \
	check-current check-docs check-install credits coverage valgrind setup-demo setup-test clean

demo: setup-demo install
	Rscript tools/demo.R

test: setup-test install lint check-docs test-configure test-rust test-r check check-install

bench: setup-demo install
	Rscript bench/speed.R

studies: setup-demo install
	Rscript bench/studies.R
	Rscript bench/shapes.R

setup-demo setup-test:
	sh tools/setup.sh $(@:setup-%=%)

install:
	mkdir -p "$(CACHE)/library"
	R CMD INSTALL --clean --library="$(CACHE)/library" .

docs:
	Rscript tools/document.R

check-docs:
	Rscript tools/document.R --check

lint:
	cargo fmt --manifest-path src/rust/Cargo.toml --all --check
	cargo clippy $(CARGO_FLAGS) --all-targets -- -D warnings
	Rscript tools/lint.R

test-configure:
	sh tools/test-configure.sh

test-rust:
	cargo test $(CARGO_FLAGS)

test-r:
	NOT_CRAN=true Rscript tools/test.R

dist: setup-test
	sh tools/dist.sh

check: dist
	sh tools/check.sh

check-current: dist
	sh tools/check-current.sh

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
