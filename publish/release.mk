# Builds release/ from dist/, with native code that runs on both CPUs and on old systems.

CPUS := x86_64 aarch64
GLIBC := 2.28
# The CPUs' names in Java.
os_arch.x86_64 := amd64
os_arch.aarch64 := aarch64
PORTABLE := target/portable
NATIVES := $(CPUS:%=native-%)
PACKAGES := $(CPUS:%=package-%)

.PHONY: release portable-jars maven-repository $(NATIVES) $(PACKAGES)

release: maven-repository $(PACKAGES) ## Build release/: a Maven repository, and a wheel and a tarball for each CPU

$(VENV)/can-release: publish/requirements.txt | $(VENV)/installed
	$(VENV)/bin/pip install --quiet --no-deps --requirement $<
	touch $@

$(NATIVES): native-%: tools $(VENV)/can-release
	rustup --quiet target add $*-unknown-linux-gnu
	PATH="$(VENV)/bin:$$PATH" cargo zigbuild --release --locked --package agent --package cli \
	  --target $*-unknown-linux-gnu.$(GLIBC)
	install -D --target-directory $(PORTABLE)/libraries/io/teracache/linux-$(os_arch.$*) \
	  target/$*-unknown-linux-gnu/release/libteracache_agent.so

portable-jars: files $(NATIVES)
	rm -rf release $(PORTABLE)/jars
	install -D --mode 644 --target-directory $(PORTABLE)/jars $(JARS) dist/teracache-api.jar
	for jar in $(PORTABLE)/jars/*; do \
	  $(JAVA_BIN)jar --update --file $$jar -C $(PORTABLE)/libraries io || exit; \
	done

# An artifact for Spark is named after its Scala, as Spark's own are.
maven-repository: portable-jars
	for jar in $(PORTABLE)/jars/*; do \
	  artifact=$$(basename $$jar .jar | sed 's/-3\..*/&_2.12/; s/-4\..*/&_2.13/'); \
	  sed "s/@artifact@/$$artifact/; s/@version@/$(VERSION)/" publish/pom.xml > $(PORTABLE)/pom.xml; \
	  $(MVN) --non-recursive org.apache.maven.plugins:maven-deploy-plugin:3.1.4:deploy-file \
	    -Dfile=$$jar -DpomFile=$(PORTABLE)/pom.xml -Durl="file:$(CURDIR)/release/maven" || exit; \
	done

$(PACKAGES): FILES = $(PORTABLE)/$*/$(PACKAGE)
$(PACKAGES): package-%: portable-jars
	rm -rf $(FILES)
	install -D --target-directory $(FILES)/bin target/$*-unknown-linux-gnu/release/teracache
	install -D --mode 644 --target-directory $(FILES)/lib dist/lib/teracache-*
	cp $(PORTABLE)/jars/* LICENSE NOTICE $(FILES)
	mkdir -p release
	tar --create --gzip --file release/$(PACKAGE)-linux-$*.tar.gz --directory $(PORTABLE)/$* $(PACKAGE)
	TERACACHE_FILES=$(FILES) TERACACHE_PLATFORM=manylinux_$(subst .,_,$(GLIBC))_$* \
	  $(VENV)/bin/python -m hatchling build --target wheel --directory release
