/**
 * Executors on AWS Lambda: {@code LambdaSpawner} for the nodes, {@code LambdaHandler} for the
 * function.
 */
@NullMarked
package io.serverlessbft.aws;

import org.jspecify.annotations.NullMarked;
