// Package strongsim tests strong keys in virtual time: the real consensus, command table and
// files, on a network and disks that fail as a seed says. It has only tests.
package strongsim
