/**
 * What an adapter implements to bring its own network, disk, database or consensus protocol. A role
 * closes what it opens through these interfaces; the adapter itself is closed by whoever made it.
 */
@NullMarked
package io.serverlessbft.api.spi;

import org.jspecify.annotations.NullMarked;
