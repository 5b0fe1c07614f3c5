package config

import (
	"errors"
	"net/url"
	"path"
	"regexp"
	"strings"
	"time"
)

// Archive says where a node streams its files, and how.
type Archive struct {
	// ObjectStore is s3://bucket/prefix or file:///path, or empty for none.
	ObjectStore string
	// StoreEndpoint and StoreRegion, if empty, are left to the AWS variables.
	StoreEndpoint, StoreRegion string
	// InstanceMetadata allows asking the machine's host for credentials.
	InstanceMetadata bool

	// ArchiveInterval is the rest between uploads of the log's tail.
	ArchiveInterval  time.Duration
	ArchiveRetention time.Duration
	// ArchiveCompactAfter is how many short objects of the log gather before they are merged.
	ArchiveCompactAfter int
	// ArchiveDiskBudget bounds the files that stay on disk only because the store lacks them.
	ArchiveDiskBudget int64
}

func defaultArchive() Archive {
	return Archive{ArchiveInterval: time.Second, ArchiveRetention: 24 * time.Hour, ArchiveCompactAfter: 16, ArchiveDiskBudget: 1 << 30}
}

func archiveSettings() []setting {
	return []setting{
		{"object-store", sensitive, optional(checkObjectStore, func(s *Settings) *string { return &s.ObjectStore })},
		{"object-store-endpoint", sensitive, optional(checkEndpoint, func(s *Settings) *string { return &s.StoreEndpoint })},
		{"object-store-region", 0, optional(checkName, func(s *Settings) *string { return &s.StoreRegion })},
		{"object-store-instance-metadata", 0, yesNo(func(s *Settings) *bool { return &s.InstanceMetadata })},
		{"object-store-interval", changeable, seconds(func(s *Settings) *time.Duration { return &s.ArchiveInterval })},
		{"object-store-retention", changeable, seconds(func(s *Settings) *time.Duration { return &s.ArchiveRetention })},
		{"object-store-compact-after", changeable, integer(1, 1000, func(s *Settings) *int { return &s.ArchiveCompactAfter })},
		{"object-store-disk-budget", changeable, memory(0, func(s *Settings) *int64 { return &s.ArchiveDiskBudget })},
	}
}

// StoreLocation is what object-store says.
type StoreLocation struct {
	// Bucket is empty for a folder.
	Bucket string
	// Path is the folder, or the bucket's prefix with no slash at either end.
	Path string
}

var (
	bucketName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{1,61}[A-Za-z0-9]$`)

	errStoreForm      = errors.New("it must be s3://bucket/prefix or file:///absolute/path")
	errURLCredentials = errors.New("it must hold no credentials and no query: use the AWS variables or files, and the object-store-* settings")
)

// ParseObjectStore never quotes its text in an error, since that may hold a secret.
func ParseObjectStore(text string) (StoreLocation, error) {
	u, err := url.Parse(text)
	switch {
	case err != nil || checkPath(u.Path) != nil:
		return StoreLocation{}, errStoreForm
	case u.User != nil || strings.ContainsAny(text, "?#"):
		return StoreLocation{}, errURLCredentials
	case u.Scheme == "file" && (u.Host == "" || u.Host == "localhost") && path.IsAbs(u.Path):
		return StoreLocation{Path: path.Clean(u.Path)}, nil
	case u.Scheme != "s3":
		return StoreLocation{}, errStoreForm
	case !bucketName.MatchString(u.Host):
		return StoreLocation{}, errors.New("s3:// must be followed by a bucket's name; a host and port go in object-store-endpoint")
	}
	return StoreLocation{u.Host, strings.Trim(path.Clean("/"+u.Path), "/")}, nil
}

func checkObjectStore(text string) error {
	_, err := ParseObjectStore(text)
	return err
}

// ParseEndpoint takes a bare host for an https one. Its errors do not quote the text.
func ParseEndpoint(text string) (*url.URL, error) {
	if !strings.Contains(text, "://") {
		text = "https://" + text
	}
	u, err := url.Parse(text)
	if strings.ContainsAny(text, "@?#") {
		return nil, errURLCredentials
	}
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || !isHost(u.Hostname()) || strings.Trim(u.Path, "/") != "" {
		return nil, errors.New("it must be https://host[:port] or http://host[:port], with no path")
	}
	return u, nil
}

func checkEndpoint(text string) error {
	_, err := ParseEndpoint(text)
	return err
}
