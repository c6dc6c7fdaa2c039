# Every target installs what it needs into .venv first. Python 3.11 or later is all it takes.
PYTHON ?= python3
OUT ?= _build/page
BIN := .venv/bin

.PHONY: book page lab test test-book test-course lint bench clean

# The pages are always written afresh. Only the notebooks' runs are kept, in _build/runs.
book: .venv/book.ok
	rm -rf _build/html _build/.doctrees _build/jupyter_execute
	$(BIN)/jupyter-book build . --warningiserror --nitpick --keep-going

page: .venv/book.ok
	$(BIN)/python -m replicator.display.book.preview $(PAGES) --out "$(OUT)"

lab: .venv/book.ok
	PATH="$(CURDIR)/$(BIN):$$PATH" JUPYTER_CONFIG_PATH="$(CURDIR)/.binder/jupyter" \
		$(BIN)/jupyter lab chapters/index.md --ServerApp.root_dir=.

test: .venv/test.ok
	$(BIN)/pytest --ignore=tests/book --ignore=tests/course

test-book: book .venv/test.ok .venv/dev.ok
	$(BIN)/pytest tests/book

test-course: .venv/test.ok .venv/course.ok
	$(BIN)/pytest tests/course

lint: .venv/dev.ok .venv/course.ok
	$(BIN)/ruff check code tests .binder .ci
	$(BIN)/ruff format --check code tests .binder .ci
	$(BIN)/mypy

bench: .venv/test.ok
	$(BIN)/python tests/benchmark.py

clean:
	rm -rf _build

.venv/book.ok: requirements.txt pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -r requirements.txt
	touch $@

# One of the extras in pyproject.toml, on top of the book's pinned versions.
.venv/%.ok: .venv/book.ok
	$(BIN)/pip install --quiet --disable-pip-version-check -r requirements.txt -e ".[$*]"
	touch $@

.NOTPARALLEL:
