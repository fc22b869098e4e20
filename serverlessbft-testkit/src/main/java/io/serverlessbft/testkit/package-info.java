/** A JUnit 5 extension that injects a cluster, and a contract suite for each SPI. */
@NullMarked
package io.serverlessbft.testkit;

import org.jspecify.annotations.NullMarked;
