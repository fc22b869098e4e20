/**
 * Procedures, tables and the client, and a handle for each running role.
 *
 * <p>An interface that is marked "not for applications to implement" may gain abstract methods in a
 * later release. Any other gains only default methods. Nothing takes or returns null unless it is
 * annotated so.
 */
@NullMarked
package io.serverlessbft.api;

import org.jspecify.annotations.NullMarked;
