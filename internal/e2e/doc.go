// Package e2e tests the godwit binary as an operator runs it: real processes,
// signals and sockets.
//
// The partition tests give each node a network namespace and cut links with
// nftables, so they need Linux, root, ip and nft. The namespaces have no route
// to the machine's own network and no names: they vanish with the test process,
// however it ends. The two-minute cut runs only with CI=true or GODWIT_TEST_LONG=1.
package e2e
