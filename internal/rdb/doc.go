// Package rdb reads and writes Redis's RDB format: files, and the payloads of DUMP.
package rdb
