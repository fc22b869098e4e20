/** Procedures, tables and the client, and a handle for each running role. */
@NullMarked
package io.serverlessbft.api;

import org.jspecify.annotations.NullMarked;
