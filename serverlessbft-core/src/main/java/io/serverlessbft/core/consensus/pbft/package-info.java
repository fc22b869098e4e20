/**
 * PBFT with MACs on prepares and signed commits, and the view change of Castro and Liskov's 2002
 * journal paper (rules O1, O3, O5, V2, V3).
 */
@NullMarked
package io.serverlessbft.core.consensus.pbft;

import org.jspecify.annotations.NullMarked;
