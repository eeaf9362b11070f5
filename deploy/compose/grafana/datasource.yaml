apiVersion: 1
datasources:
  - name: Prometheus
    uid: prometheus
    type: prometheus
    access: proxy
    url: http://prometheus:9090
    isDefault: true
    jsonData:
      timeInterval: 15s
  - name: barwatch serve
    uid: barwatch-serve
    type: yesoreyeram-infinity-datasource
    url: http://page:9811
    jsonData:
      auth_method: bearerToken
      allowedHosts: ["http://page:9811"]
    secureJsonData:
      bearerToken: $BARWATCH_SERVE_TOKEN
