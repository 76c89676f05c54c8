#include "authd/local/reserved_names.h"

#include <fnmatch.h>
#include <stdio.h>

#include "common/names.h"
#include "common/settings/daemon.h"

/* Each has a space on both sides. Names that many people have are left out. */
static const char *const names[] = {
    /* The base system, the desktop and hardware */
    " abrt adm audio autologin avahi backup bin bluetooth brlapi brltty bumblebee cdrom clevis "
    "clock colord console crontab cups cups-browsed cups-pk-helper daemon davfs2 dbus dialout "
    "dip disk dnsmasq docker-root fax flatpak floppy ftp fuse fwupd fwupd-refresh gamemode "
    "games gdm geoclue gnats gpio greeter haldaemon halt hplip i2c input irc kernoops kmem kvm "
    "landscape libstoragemgmt libuuid lightdm list lock lp lpadmin lxdm mail man mem messagebus "
    "mlocate netdev news nfsnobody nobody nogroup nopasswdlogin operator pcscd pipewire plocate "
    "plugdev polkitd pollinate proxy pulse pulse-access pulse-rt rdma realtime render root "
    "rtkit saned sasl saslauth scanner sddm setroubleshoot sgx shadow shutdown slocate "
    "speech-dispatcher src ssh ssh_keys sshd ssl-cert staff sudoers sync sys syslog tape "
    "tcpdump tss tty usbmux usbmuxd users utempter utmp uucp uuidd vcsa video voice whoopsie "
    "wireshark www-data xrdp ",
    /* Containers, machines and clouds */
    " almalinux ansible azureuser centos ceph cinder cloud-user containerd containers debian "
    "docker dockerroot ec2-user etcd fedora glance gluster google-sudoers horizon ironic k3s "
    "keystone kube kubernetes lxc lxc-dnsmasq lxd microk8s mock multipass neutron nomad nova "
    "octavia opc openvswitch podman qemu sanlock sbuild snap_daemon ssm-user swtpm ubuntu "
    "vagrant vboxadd vboxsf vboxusers vdsm ",
    /* Databases, caches and queues */
    " activemq arangodb beanstalkd cassandra clickhouse cockroach couchbase couchdb db2inst1 "
    "elasticsearch firebird hadoop hdfs influxdb kafka keydb mariadb memcache memcached minio "
    "minio-user mongod mongodb mosquitto mssql mysql nats neo4j oinstall opensearch oracle "
    "pgbouncer postgres rabbitmq redis rethinkdb scylla solr tarantool valkey zookeeper ",
    /* Mail, web and the network */
    " amavis apache asterisk bind bird caddy chrony clamav clamscan clamupdate courier cyrus "
    "dhcp dhcpcd dhcpd dirsrv dovecot dovenull ejabberd epmd exim fetchmail freerad freeswitch "
    "frr frrvty haproxy http httpd jetty kea knot knot-resolver ldap lighttpd mailman mailnull "
    "mumble-server murmur named nginx nm-openconnect nm-openvpn nscd nsd nslcd ntp ntpsec "
    "opendkim opendmarc openldap opensmtpd openvpn pdns postdrop postfix postgrey privoxy "
    "proftpd prosody quagga radiusd radvd rbac rbac-bridge rpc rpcuser rspamd sambashare smmsp "
    "smmta spamd squid sssd statd strongswan stunnel stunnel4 tftp tinyproxy toranon traefik "
    "turnserver unbound uwsgi varnish varnishlog vcache vmail vsftpd wbpriv winbindd_priv www "
    "wwwrun zimbra ",
    /* Monitoring, backups, automation and applications */
    " aide alertmanager amandabackup awx backuppc bacula bareos boinc buildbot chef collectd "
    "condor consul dd-agent deluge emby foreman forgejo ganglia gerrit git gitdaemon gitea "
    "gitolite gitolite3 gogs grafana graylog haclient hacluster icinga jellyfin jenkins "
    "keycloak kibana logcheck logstash loki minidlna monit mpd munge munin nagcmd nagios "
    "netdata nextcloud nexus node_exporter nrpe nut odoo ollama ossec pcp plex prometheus "
    "puppet puppetdb rundeck salt sensu slurm snmp snort sonarqube splunk subversion suricata "
    "svn syncthing td-agent teamcity telegraf teleport vault vnstat wazuh zabbix zabbixsrv ",
    /* Folders of /srv that root's programs read, since /srv/NAME may be a home */
    " formulas pillar reclass spm tftpboot ",
};

static const char *const patterns[] = {
    "_*",           "avahi-*", "cockpit-*", "debian-*",  "gdm-*",    "gitlab-*",
    "gnome-*",      "incus*",  "libvirt*",  "nixbld*",   "nvidia-*", "pe-puppet*",
    "prometheus-*", "snap_*",  "snapd-*",   "systemd-*", "tomcat*",
};

static bool is_built_in(const char *name)
{
    char word[NAME_MAX_SIZE + sizeof("  ")];

    for (size_t i = 0; i < ARRAY_SIZE(patterns); i++)
        if (fnmatch(patterns[i], name, 0) == 0)
            return true;
    if ((size_t)snprintf(word, sizeof(word), " %s ", name) >= sizeof(word))
        return false;
    for (size_t i = 0; i < ARRAY_SIZE(names); i++)
        if (strstr(names[i], word))
            return true;
    return false;
}

bool name_is_reserved(const char *name)
{
    for (size_t i = daemon_settings.reserved_names.count; i-- > 0;) {
        const char *pattern = daemon_settings.reserved_names.items[i];
        bool frees = *pattern == '!';
        if (fnmatch(pattern + frees, name, 0) == 0)
            return !frees;
    }
    return is_built_in(name);
}
