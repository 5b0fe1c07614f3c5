package objectstore_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/config"
)

func writeCredentials(t *testing.T, text string) {
	dir := filepath.Join(os.Getenv("HOME"), ".aws")
	must(t, os.MkdirAll(dir, 0o700))
	must(t, os.WriteFile(filepath.Join(dir, "credentials"), []byte(text), 0o600))
}

func TestWhereCredentialsComeFrom(t *testing.T) {
	s := newService(t)
	var asked atomic.Int64
	metadata := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if asked.Add(1); !strings.HasSuffix(req.URL.Path, "/role") {
			_, _ = io.WriteString(w, "role")
			return
		}
		fmt.Fprintf(w, `{"Code":"Success","AccessKeyId":"of-role","SecretAccessKey":"s","Token":"t","Expiration":%q}`,
			time.Now().Add(time.Hour).Format(time.RFC3339))
	}))
	defer metadata.Close()
	t.Setenv("AWS_EC2_METADATA_SERVICE_ENDPOINT", metadata.URL)
	t.Setenv("AWS_ENDPOINT_URL", s.url)
	t.Setenv("AWS_REGION", "eu-north-1")
	var signature atomic.Pointer[string]
	s.intercept(func(w http.ResponseWriter, req *http.Request) {
		signature.Store(new(req.Header.Get("Authorization")))
		s.s3.ServeHTTP(w, req)
	})
	expect := func(instanceMetadata bool, id string) {
		t.Helper()
		asked.Store(0)
		must(t, open(t, config.Archive{ObjectStore: "s3://backups", InstanceMetadata: instanceMetadata}).Put(t.Context(), "a/1", []byte("x")))
		got := *signature.Load()
		signed := strings.Contains(got, "Credential="+id+"/") && strings.Contains(got, "/eu-north-1/")
		if id == "" && got != "" || id != "" && !signed || (asked.Load() > 0) != (id == "of-role") {
			t.Fatalf("signed %q after %d requests for metadata, want the key %q", got, asked.Load(), id)
		}
	}
	expect(false, "")
	expect(true, "of-role")
	writeCredentials(t, "[default]\naws_access_key_id=of-file\naws_secret_access_key=s\n[other]\naws_access_key_id=of-profile\naws_secret_access_key=s\n")
	expect(true, "of-file")
	t.Setenv("AWS_PROFILE", "other")
	expect(true, "of-profile")
	t.Setenv("AWS_ACCESS_KEY_ID", "of-variable")
	t.Setenv("AWS_SECRET_ACCESS_KEY", "s")
	expect(true, "of-variable")
}

func TestErrorsNameTheCauseAndHoldNoSecret(t *testing.T) {
	s := newService(t)
	s.intercept(func(w http.ResponseWriter, req *http.Request) {
		message := "refused\n" + req.Header.Get("X-Amz-Security-Token") + strings.Repeat(" and more", 1000)
		http.Error(w, "<Error><Code>AccessDenied</Code><Message>"+message+"</Message></Error>", http.StatusForbidden)
	})
	expect := func(cause string) {
		t.Helper()
		_, err := s.open(t, "s3://backups").List(t.Context(), "a/")
		if expectError(t, err, cause); strings.Contains(err.Error(), "hush") || strings.Contains(err.Error(), "\n") || len(err.Error()) > 500 {
			t.Fatal(err)
		}
	}
	expect("no credentials were found")
	writeCredentials(t, "[default]\nhush-hush\n")
	expect("no usable default profile")
	t.Setenv("AWS_PROFILE", "default")
	expect("the profile that AWS_PROFILE names")
	t.Setenv("AWS_SECRET_ACCESS_KEY", "hush-key")
	expect("set both")
	t.Setenv("AWS_ACCESS_KEY_ID", "id")
	t.Setenv("AWS_SESSION_TOKEN", "hush-token")
	expect("refused [redacted]")
}
