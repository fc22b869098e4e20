/**
 * The fleet's procedures. They need only the API, so a serverless function can package them alone.
 */
@NullMarked
package io.serverlessbft.examples.dronefleet.app;

import org.jspecify.annotations.NullMarked;
