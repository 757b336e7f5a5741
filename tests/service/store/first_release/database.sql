BEGIN TRANSACTION;
CREATE TABLE alarms (
	site TEXT NOT NULL,
	name TEXT NOT NULL,
	"key" TEXT NOT NULL,
	active BOOLEAN NOT NULL,
	time BIGINT NOT NULL,
	body TEXT NOT NULL,
	PRIMARY KEY (site, name, "key")
);
INSERT INTO "alarms" VALUES('first','closed','e2',1,1740808802123456789,'{"name":"closed","kind":"exclusion","active":true,"time":"2025-03-01T06:00:02.123456789Z","since":"2025-03-01T06:00:02.123456789Z","message":"Closed within 58 m of a blast in stope until at least 2025-03-01 08:00:02 UTC.","key":"e2","zone":"stope","details":{"x":651236.125,"y":4767890.5,"z":-1000.25,"radius":58.0,"event":"e2","earliest_end":"2025-03-01T08:00:02.123456789Z","estimated_end":null,"waiting_for":"minimum_time","aftershocks":0,"rate":0.0,"background":0.5,"omori":null}}');
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL,
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0001');
CREATE TABLE arrivals (
	event INTEGER NOT NULL,
	origin INTEGER NOT NULL,
	number INTEGER NOT NULL,
	sensor TEXT NOT NULL,
	phase TEXT NOT NULL,
	time BIGINT NOT NULL,
	used BOOLEAN NOT NULL,
	residual DOUBLE,
	PRIMARY KEY (event, origin, number),
	FOREIGN KEY(event) REFERENCES events ("key") ON DELETE CASCADE
)
 WITHOUT ROWID

;
INSERT INTO "arrivals" VALUES(1,1,1,'S0','P',1740808801133456789,1,0.0001);
INSERT INTO "arrivals" VALUES(1,1,2,'S1','P',1740808801143456789,1,0.0001);
INSERT INTO "arrivals" VALUES(1,1,3,'S2','P',1740808801153456789,1,0.0001);
INSERT INTO "arrivals" VALUES(1,1,4,'S3','P',1740808801163456789,1,0.0001);
INSERT INTO "arrivals" VALUES(1,1,5,'S4','P',1740808801173456789,1,0.0001);
INSERT INTO "arrivals" VALUES(1,1,6,'S5','P',1740808801183456789,1,0.0001);
INSERT INTO "arrivals" VALUES(1,2,1,'S0','P',1740808801133456789,1,0.0001);
INSERT INTO "arrivals" VALUES(1,2,2,'S1','P',1740808801143456789,1,0.0001);
INSERT INTO "arrivals" VALUES(1,2,3,'S2','P',1740808801153456789,1,0.0001);
INSERT INTO "arrivals" VALUES(1,2,4,'S3','P',1740808801163456789,1,0.0001);
INSERT INTO "arrivals" VALUES(1,2,5,'S4','P',1740808801173456789,1,0.0001);
INSERT INTO "arrivals" VALUES(1,2,6,'S5','P',1740808801183456789,1,0.0001);
INSERT INTO "arrivals" VALUES(2,1,1,'S0','P',1740808802133456789,1,0.0001);
INSERT INTO "arrivals" VALUES(2,1,2,'S1','P',1740808802143456789,1,0.0001);
INSERT INTO "arrivals" VALUES(2,1,3,'S2','P',1740808802153456789,1,0.0001);
INSERT INTO "arrivals" VALUES(2,1,4,'S3','P',1740808802163456789,1,0.0001);
INSERT INTO "arrivals" VALUES(2,1,5,'S4','P',1740808802173456789,1,0.0001);
INSERT INTO "arrivals" VALUES(2,1,6,'S5','P',1740808802183456789,1,0.0001);
CREATE TABLE events (
	"key" INTEGER NOT NULL,
	site TEXT NOT NULL,
	id TEXT NOT NULL,
	origin INTEGER NOT NULL,
	time BIGINT NOT NULL,
	type TEXT NOT NULL,
	status TEXT NOT NULL,
	seq BIGINT,
	zone TEXT,
	magnitude DOUBLE,
	x DOUBLE,
	y DOUBLE,
	z DOUBLE,
	covariance TEXT,
	at_least BOOLEAN DEFAULT 0 NOT NULL,
	PRIMARY KEY ("key"),
	CONSTRAINT events_id UNIQUE (site, id)
);
INSERT INTO "events" VALUES(1,'first','e1',2,1740808801123456789,'seismic','located',1,'stope',-1.0,1.0,2.0,3.0,'[[4.0,0.5,0.0],[0.5,9.0,0.0],[0.0,0.0,16.0]]',0);
INSERT INTO "events" VALUES(2,'first','e2',1,1740808802123456789,'blast','located',2,'stope',-1.0,651236.125,4767890.5,-1000.25,'[[4.0,0.5,0.0],[0.5,9.0,0.0],[0.0,0.0,16.0]]',0);
CREATE TABLE messages (
	site TEXT NOT NULL,
	seq BIGINT NOT NULL,
	time BIGINT NOT NULL,
	topic TEXT NOT NULL,
	event BIGINT,
	body TEXT,
	PRIMARY KEY (site, seq)
);
INSERT INTO "messages" VALUES('first',1,1740808801123456789,'event.seismic.stope',1,NULL);
INSERT INTO "messages" VALUES('first',2,1740808802123456789,'event.blast.stope',2,NULL);
INSERT INTO "messages" VALUES('first',3,1740808802123456789,'alarm.closed',NULL,'{"name":"closed","kind":"exclusion","active":true,"time":"2025-03-01T06:00:02.123456789Z","since":"2025-03-01T06:00:02.123456789Z","message":"Closed within 58 m of a blast in stope until at least 2025-03-01 08:00:02 UTC.","key":"e2","zone":"stope","details":{"x":651236.125,"y":4767890.5,"z":-1000.25,"radius":58.0,"event":"e2","earliest_end":"2025-03-01T08:00:02.123456789Z","estimated_end":null,"waiting_for":"minimum_time","aftershocks":0,"rate":0.0,"background":0.5,"omori":null}}');
CREATE TABLE origins (
	event INTEGER NOT NULL,
	number INTEGER NOT NULL,
	time BIGINT NOT NULL,
	created BIGINT NOT NULL,
	settings TEXT NOT NULL,
	body TEXT NOT NULL,
	PRIMARY KEY (event, number),
	FOREIGN KEY(event) REFERENCES events ("key") ON DELETE CASCADE,
	FOREIGN KEY(settings) REFERENCES settings (digest)
);
INSERT INTO "origins" VALUES(1,1,1740808801123456789,1797868535537622357,'6780aa656051f6bb76dbf8f7d472b896','{"id":"e1","status":"located","type":"seismic","time":"2025-03-01T06:00:01.123456789Z","x":651235.125,"y":4767890.5,"z":-1000.25,"magnitude":-1.0,"covariance":[[4.0,0.5,0.0],[0.5,9.0,0.0],[0.0,0.0,16.0]],"flags":[],"time_sigma":null,"zone":"stope","rms":0.0001,"method":"auto","reason":null,"vp":null,"details":{},"type_reasons":[],"size":{"magnitude":-1.0,"magnitude_sigma":null,"minimum_magnitude":null,"local_magnitude":null,"relative_magnitude":null,"moment":null,"potency":null,"corner_frequency":null,"corner_frequency_p":null,"energy":null,"energy_p":null,"energy_s":null,"source_radius":null,"stress_drop":null,"apparent_stress":null,"apparent_volume":null,"sensors":0,"ppv":{},"clipped":[],"hits":{},"flags":[]},"arrivals":[{"sensor":"S0","phase":"P","time":"2025-03-01T06:00:01.133456789Z","residual":0.0001,"used":true,"picked_as":"P","sigma":0.0002,"snr":null,"polarity":null,"azimuth":null,"dip":null,"direction_sigma":null,"channel":null,"weight":1.0},{"sensor":"S1","phase":"P","time":"2025-03-01T06:00:01.143456789Z","residual":0.0001,"used":true,"picked_as":"P","sigma":0.0002,"snr":null,"polarity":null,"azimuth":null,"dip":null,"direction_sigma":null,"channel":null,"weight":1.0},{"sensor":"S2","phase":"P","time":"2025-03-01T06:00:01.153456789Z","residual":0.0001,"used":true,"picked_as":"P","sigma":0.0002,"snr":null,"polarity":null,"azimuth":null,"dip":null,"direction_sigma":null,"channel":null,"weight":1.0},{"sensor":"S3","phase":"P","time":"2025-03-01T06:00:01.163456789Z","residual":0.0001,"used":true,"picked_as":"P","sigma":0.0002,"snr":null,"polarity":null,"azimuth":null,"dip":null,"direction_sigma":null,"channel":null,"weight":1.0},{"sensor":"S4","phase":"P","time":"2025-03-01T06:00:01.173456789Z","residual":0.0001,"used":true,"picked_as":"P","sigma":0.0002,"snr":null,"polarity":null,"azimuth":null,"dip":null,"direction_sigma":null,"channel":null,"weight":1.0},{"sensor":"S5","phase":"P","time":"2025-03-01T06:00:01.183456789Z","residual":0.0001,"used":true,"picked_as":"P","sigma":0.0002,"snr":null,"polarity":null,"azimuth":null,"dip":null,"direction_sigma":null,"channel":null,"weight":1.0}]}');
INSERT INTO "origins" VALUES(2,1,1740808802123456789,1797868535851646373,'6780aa656051f6bb76dbf8f7d472b896','{"id":"e2","status":"located","type":"blast","time":"2025-03-01T06:00:02.123456789Z","x":651236.125,"y":4767890.5,"z":-1000.25,"magnitude":-1.0,"covariance":[[4.0,0.5,0.0],[0.5,9.0,0.0],[0.0,0.0,16.0]],"flags":[],"time_sigma":null,"zone":"stope","rms":0.0001,"method":"auto","reason":null,"vp":null,"details":{},"type_reasons":[],"size":{"magnitude":-1.0,"magnitude_sigma":null,"minimum_magnitude":null,"local_magnitude":null,"relative_magnitude":null,"moment":null,"potency":null,"corner_frequency":null,"corner_frequency_p":null,"energy":null,"energy_p":null,"energy_s":null,"source_radius":null,"stress_drop":null,"apparent_stress":null,"apparent_volume":null,"sensors":0,"ppv":{},"clipped":[],"hits":{},"flags":[]},"arrivals":[{"sensor":"S0","phase":"P","time":"2025-03-01T06:00:02.133456789Z","residual":0.0001,"used":true,"picked_as":"P","sigma":0.0002,"snr":null,"polarity":null,"azimuth":null,"dip":null,"direction_sigma":null,"channel":null,"weight":1.0},{"sensor":"S1","phase":"P","time":"2025-03-01T06:00:02.143456789Z","residual":0.0001,"used":true,"picked_as":"P","sigma":0.0002,"snr":null,"polarity":null,"azimuth":null,"dip":null,"direction_sigma":null,"channel":null,"weight":1.0},{"sensor":"S2","phase":"P","time":"2025-03-01T06:00:02.153456789Z","residual":0.0001,"used":true,"picked_as":"P","sigma":0.0002,"snr":null,"polarity":null,"azimuth":null,"dip":null,"direction_sigma":null,"channel":null,"weight":1.0},{"sensor":"S3","phase":"P","time":"2025-03-01T06:00:02.163456789Z","residual":0.0001,"used":true,"picked_as":"P","sigma":0.0002,"snr":null,"polarity":null,"azimuth":null,"dip":null,"direction_sigma":null,"channel":null,"weight":1.0},{"sensor":"S4","phase":"P","time":"2025-03-01T06:00:02.173456789Z","residual":0.0001,"used":true,"picked_as":"P","sigma":0.0002,"snr":null,"polarity":null,"azimuth":null,"dip":null,"direction_sigma":null,"channel":null,"weight":1.0},{"sensor":"S5","phase":"P","time":"2025-03-01T06:00:02.183456789Z","residual":0.0001,"used":true,"picked_as":"P","sigma":0.0002,"snr":null,"polarity":null,"azimuth":null,"dip":null,"direction_sigma":null,"channel":null,"weight":1.0}]}');
INSERT INTO "origins" VALUES(1,2,1740808801123456789,1797868536279182366,'6780aa656051f6bb76dbf8f7d472b896','{"id":"e1","status":"located","type":"seismic","time":"2025-03-01T06:00:01.123456789Z","x":1.0,"y":2.0,"z":3.0,"magnitude":-1.0,"covariance":[[4.0,0.5,0.0],[0.5,9.0,0.0],[0.0,0.0,16.0]],"flags":[],"time_sigma":null,"zone":"stope","rms":0.0001,"method":"auto","reason":null,"vp":null,"details":{},"type_reasons":[],"size":{"magnitude":-1.0,"magnitude_sigma":null,"minimum_magnitude":null,"local_magnitude":null,"relative_magnitude":null,"moment":null,"potency":null,"corner_frequency":null,"corner_frequency_p":null,"energy":null,"energy_p":null,"energy_s":null,"source_radius":null,"stress_drop":null,"apparent_stress":null,"apparent_volume":null,"sensors":0,"ppv":{},"clipped":[],"hits":{},"flags":[]},"arrivals":[{"sensor":"S0","phase":"P","time":"2025-03-01T06:00:01.133456789Z","residual":0.0001,"used":true,"picked_as":"P","sigma":0.0002,"snr":null,"polarity":null,"azimuth":null,"dip":null,"direction_sigma":null,"channel":null,"weight":1.0},{"sensor":"S1","phase":"P","time":"2025-03-01T06:00:01.143456789Z","residual":0.0001,"used":true,"picked_as":"P","sigma":0.0002,"snr":null,"polarity":null,"azimuth":null,"dip":null,"direction_sigma":null,"channel":null,"weight":1.0},{"sensor":"S2","phase":"P","time":"2025-03-01T06:00:01.153456789Z","residual":0.0001,"used":true,"picked_as":"P","sigma":0.0002,"snr":null,"polarity":null,"azimuth":null,"dip":null,"direction_sigma":null,"channel":null,"weight":1.0},{"sensor":"S3","phase":"P","time":"2025-03-01T06:00:01.163456789Z","residual":0.0001,"used":true,"picked_as":"P","sigma":0.0002,"snr":null,"polarity":null,"azimuth":null,"dip":null,"direction_sigma":null,"channel":null,"weight":1.0},{"sensor":"S4","phase":"P","time":"2025-03-01T06:00:01.173456789Z","residual":0.0001,"used":true,"picked_as":"P","sigma":0.0002,"snr":null,"polarity":null,"azimuth":null,"dip":null,"direction_sigma":null,"channel":null,"weight":1.0},{"sensor":"S5","phase":"P","time":"2025-03-01T06:00:01.183456789Z","residual":0.0001,"used":true,"picked_as":"P","sigma":0.0002,"snr":null,"polarity":null,"azimuth":null,"dip":null,"direction_sigma":null,"channel":null,"weight":1.0}]}');
CREATE TABLE settings (
	digest TEXT NOT NULL,
	body TEXT NOT NULL,
	PRIMARY KEY (digest)
);
INSERT INTO "settings" VALUES('6780aa656051f6bb76dbf8f7d472b896','{"release":"0.1.0","sensors":[{"channels":[{"azimuth":null,"code":"","damping":null,"dip":null,"kind":null,"natural_frequency":null,"sensitivity":null}],"name":"S0","position":[0.0,0.0,0.0]},{"channels":[{"azimuth":null,"code":"","damping":null,"dip":null,"kind":null,"natural_frequency":null,"sensitivity":null}],"name":"S1","position":[100.0,50.0,-30.0]},{"channels":[{"azimuth":null,"code":"","damping":null,"dip":null,"kind":null,"natural_frequency":null,"sensitivity":null}],"name":"S2","position":[200.0,0.0,-60.0]},{"channels":[{"azimuth":null,"code":"","damping":null,"dip":null,"kind":null,"natural_frequency":null,"sensitivity":null}],"name":"S3","position":[300.0,50.0,0.0]},{"channels":[{"azimuth":null,"code":"","damping":null,"dip":null,"kind":null,"natural_frequency":null,"sensitivity":null}],"name":"S4","position":[400.0,0.0,-30.0]},{"channels":[{"azimuth":null,"code":"","damping":null,"dip":null,"kind":null,"natural_frequency":null,"sensitivity":null}],"name":"S5","position":[500.0,50.0,-60.0]}],"settings":{"association":{"evidence":6.0,"min_sensors":3,"tolerance":null,"window":null,"zone_snr":6.0},"blasting":{"days":["mon","tue","wed","thu","fri","sat","sun"],"detect":true,"times":[],"timezone":"UTC"},"locator":{"direction_sigma":5.0,"guards":[],"outlier_share":0.08,"pick_sigma":null,"s_share":0.15,"scatter":0.0,"surface":null},"noise":{"max_magnitude":0.5},"rock":{"density":2700.0,"q":null,"q_s":null},"site":{"bounds":null,"name":"first","sensors":"sensors.csv"},"size":{"band":null,"local_magnitude":null,"surface_sensors":[]},"stream":{"flat_samples":500,"max_wait":null,"min_wait":0.0},"trigger":{"band":null,"lta":null,"mains":"auto","second_pass":true,"sta":null,"threshold":5.5},"velocity":{"anisotropy":null,"delays":{},"grid":{"cache":null,"extent":null,"file":null,"refinement":2,"spacing":null},"layer":[],"uncertainty":0.0,"void":[],"vp":5800.0,"vp_scale":1.0,"vs":3400.0,"vs_scale":1.0},"zone":[]},"version":1}');
CREATE TABLE sites (
	name TEXT NOT NULL,
	stream TEXT NOT NULL,
	checkpoint TEXT,
	PRIMARY KEY (name)
);
INSERT INTO "sites" VALUES('first','8fa1bde473ee4e87a0038f816feb25dc','{"version":1,"settled":1740808803123456789,"warmup":1000000000,"recordings":null,"rules":{"version":1,"time":1740808803123456789,"heard":["S0","S1","S2","S3","S4","S5"],"rules":{"large":{"kind":"magnitude","alarms":[],"memory":{}},"closed":{"kind":"exclusion","alarms":[{"name":"closed","kind":"exclusion","active":true,"time":"2025-03-01T06:00:02.123456789Z","since":"2025-03-01T06:00:02.123456789Z","message":"Closed within 58 m of a blast in stope until at least 2025-03-01 08:00:02 UTC.","key":"e2","zone":"stope","details":{"x":651236.125,"y":4767890.5,"z":-1000.25,"radius":58.0,"event":"e2","earliest_end":"2025-03-01T08:00:02.123456789Z","estimated_end":null,"waiting_for":"minimum_time","aftershocks":0,"rate":0.0,"background":0.5,"omori":null}}],"memory":{"counted":[null],"usual":{"cells":{"26049,190715,-41":[1.0,651235.125,4767890.5,-1000.25]},"seconds":3.0,"unfaded":3.0},"closures":{"e2":{"centre":[651236.125,4767890.5,-1000.25],"radius":58.0,"zone":"stope","latest":1740808802123456789,"usual":0.0001388888888888889,"start":1740808802123456789,"cause":"a blast","event":"e2","aftershocks":{"first_bin":7.2,"events":[0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0],"seconds":[1.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0]},"recent":{"width":120000000000,"newest":14506740,"events":[0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0],"seconds":[0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,3.0]}}}}},"busy":{"kind":"rate","alarms":[],"memory":{"counted":[null,null],"recent":{"width":120000000000,"newest":14506740,"events":[0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,1],"seconds":[0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,3.0]},"events":0.0,"seconds":0.0}},"cover":{"kind":"coverage","alarms":[],"memory":{"short":false,"since":1740808800123456789}}},"withdrawn":[]},"troubles":[]}');
CREATE INDEX events_time ON events (site, time, id, type, status, zone, magnitude);
CREATE INDEX events_seq ON events (site, seq);
CREATE INDEX events_magnitude ON events (site, magnitude);
CREATE INDEX events_zone ON events (site, zone, time);
CREATE INDEX events_type ON events (site, type, time);
CREATE INDEX events_status ON events (site, status, time);
CREATE INDEX messages_time ON messages (site, time, seq);
COMMIT;
