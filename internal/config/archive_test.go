package config

import (
	"strings"
	"testing"
)

func TestObjectStoreLocations(t *testing.T) {
	for text, want := range map[string]StoreLocation{
		"s3://backups": {"backups", ""}, "s3://backups//a/b/": {"backups", "a/b"}, "s3://backups/../a": {"backups", "a"},
		"file:///mnt/a%20b/": {"", "/mnt/a b"},
	} {
		if got, err := ParseObjectStore(text); got != want || err != nil {
			t.Errorf("%s is %+v, %v", text, got, err)
		}
	}
}

func TestBadObjectStoresAreRefusedUnquoted(t *testing.T) {
	for _, flag := range []string{
		"=/hush", "=file://hush/x", "=file:hush", "=gs://hush", "=s3://", "=s3://hush:9000/b", "=s3://id:hush@bucket", "=s3://id:hu/sh@hush",
		"=s3://bucket?key=hush", "=file:///hush%0a", "-endpoint=id:hush@host", "-endpoint=ftp://hush", "-endpoint=http://host/hush", "-endpoint=http://",
	} {
		if _, err := Load([]string{"--object-store" + flag}, nil); err == nil || strings.Contains(err.Error(), "hush") {
			t.Errorf("--object-store%s gave %v", flag, err)
		}
	}
}
