<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>io.teracache</groupId>
    <artifactId>teracache</artifactId>
    <version>0.1.0</version>
    <relativePath>../pom.xml</relativePath>
  </parent>
  <artifactId>teracache-api</artifactId>

  <dependencies>
    <dependency>
      <groupId>org.ow2.asm</groupId>
      <artifactId>asm</artifactId>
      <version>9.8</version>
    </dependency>
  </dependencies>

  <build>
    <resources>
      <resource>
        <!-- Cargo builds the agent first. -->
        <directory>../target/release</directory>
        <includes><include>libteracache_agent.so</include></includes>
        <targetPath>io/teracache/linux-${os.arch}</targetPath>
      </resource>
    </resources>
  </build>
</project>
