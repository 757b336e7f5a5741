# A whole configuration for one site. To add to your own, copy rule_files and the job.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: stopewatch
    static_configs:
      - targets: ["127.0.0.1:8560"]
        labels:
          site: example-mine
    # A daemon that listens beyond loopback asks for its http.token:
    # authorization:
    #   credentials_file: /etc/prometheus/stopewatch.token
