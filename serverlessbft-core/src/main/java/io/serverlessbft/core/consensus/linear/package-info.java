/**
 * PBFT's phases through a collector, so that messages grow with the number of nodes and not with
 * its square.
 */
@NullMarked
package io.serverlessbft.core.consensus.linear;

import org.jspecify.annotations.NullMarked;
