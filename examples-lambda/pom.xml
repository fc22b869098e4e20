<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="http://maven.apache.org/POM/4.0.0 https://maven.apache.org/xsd/maven-4.0.0.xsd">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>io.serverlessbft</groupId>
    <artifactId>serverlessbft-parent</artifactId>
    <version>0.1.0-SNAPSHOT</version>
  </parent>
  <artifactId>serverlessbft-examples-lambda</artifactId>
  <name>ServerlessBFT Lambda example</name>
  <description>The drone fleet, packaged for Lambda.</description>
  <properties>
    <unpublished>true</unpublished>
    <bindsLogger>true</bindsLogger>
  </properties>
  <dependencies>
    <!-- The procedures, without what the examples need to run a cluster. -->
    <dependency>
      <groupId>io.serverlessbft</groupId>
      <artifactId>serverlessbft-examples</artifactId>
      <version>${project.version}</version>
      <exclusions>
        <exclusion>
          <groupId>*</groupId>
          <artifactId>*</artifactId>
        </exclusion>
      </exclusions>
    </dependency>
    <dependency>
      <groupId>io.serverlessbft</groupId>
      <artifactId>serverlessbft-aws</artifactId>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId>
      <artifactId>slf4j-simple</artifactId>
      <scope>runtime</scope>
    </dependency>
    <dependency>
      <groupId>io.serverlessbft</groupId>
      <artifactId>serverlessbft-testkit</artifactId>
      <scope>test</scope>
    </dependency>
    <dependency>
      <groupId>io.serverlessbft</groupId>
      <artifactId>serverlessbft-net</artifactId>
      <scope>test</scope>
    </dependency>
    <dependency>
      <groupId>com.amazonaws</groupId>
      <artifactId>aws-lambda-java-runtime-interface-client</artifactId>
      <version>2.10.1</version>
      <scope>test</scope>
      <!-- Its older copy would displace the SDK's in the function's jar. -->
      <exclusions>
        <exclusion>
          <groupId>software.amazon.awssdk</groupId>
          <artifactId>utils-lite</artifactId>
        </exclusion>
      </exclusions>
    </dependency>
  </dependencies>
  <build>
    <plugins>
      <plugin>
        <groupId>org.apache.maven.plugins</groupId>
        <artifactId>maven-shade-plugin</artifactId>
        <executions>
          <execution>
            <goals>
              <goal>shade</goal>
            </goals>
            <configuration>
              <outputFile>${project.build.directory}/function.jar</outputFile>
              <createDependencyReducedPom>false</createDependencyReducedPom>
              <artifactSet>
                <!-- Only the spawner needs these. -->
                <excludes>
                  <exclude>software.amazon.awssdk:lambda</exclude>
                  <exclude>software.amazon.awssdk:apache5-client</exclude>
                  <exclude>org.apache.httpcomponents.*:*</exclude>
                </excludes>
              </artifactSet>
              <filters>
                <filter>
                  <artifact>io.serverlessbft:serverlessbft-examples</artifact>
                  <includes>
                    <include>io/serverlessbft/examples/dronefleet/app/**</include>
                  </includes>
                </filter>
                <filter>
                  <!-- Lambda unpacks the jar, so signatures and classes for later JDKs do nothing. -->
                  <artifact>*:*</artifact>
                  <excludes>
                    <exclude>META-INF/*.SF</exclude>
                    <exclude>META-INF/*.DSA</exclude>
                    <exclude>META-INF/*.RSA</exclude>
                    <exclude>META-INF/MANIFEST.MF</exclude>
                    <exclude>META-INF/versions/**</exclude>
                    <exclude>module-info.class</exclude>
                  </excludes>
                </filter>
              </filters>
              <transformers>
                <transformer implementation="org.apache.maven.plugins.shade.resource.ServicesResourceTransformer"/>
                <transformer implementation="org.apache.maven.plugins.shade.resource.AppendingTransformer">
                  <resource>META-INF/LICENSE.txt</resource>
                </transformer>
                <transformer implementation="org.apache.maven.plugins.shade.resource.AppendingTransformer">
                  <resource>META-INF/LICENSE</resource>
                </transformer>
                <transformer implementation="org.apache.maven.plugins.shade.resource.AppendingTransformer">
                  <resource>META-INF/NOTICE.txt</resource>
                </transformer>
              </transformers>
            </configuration>
          </execution>
        </executions>
      </plugin>
      <plugin>
        <!-- These tests run the packaged jar. -->
        <groupId>org.apache.maven.plugins</groupId>
        <artifactId>maven-failsafe-plugin</artifactId>
      </plugin>
    </plugins>
  </build>
</project>
