/**
 * A JUnit 5 extension that injects a cluster, a contract suite for each SPI, and a stand-in for AWS
 * Lambda on loopback.
 */
@NullMarked
package io.serverlessbft.testkit;

import org.jspecify.annotations.NullMarked;
