/**
 * Multi-Paxos, for nodes that may stop but do not lie, and its special case of one trusted node.
 */
@NullMarked
package io.serverlessbft.core.consensus.paxos;

import org.jspecify.annotations.NullMarked;
