/**
 * What an adapter implements to bring its own network, disk, database or consensus protocol. A role
 * closes what it opens through these interfaces; the adapter itself is closed by whoever made it.
 *
 * <p>An interface that is marked "not for adapters to implement" may gain abstract methods in a
 * later release. Any other gains only default methods.
 */
@NullMarked
package io.serverlessbft.api.spi;

import org.jspecify.annotations.NullMarked;
