import { showChanges, showClusters } from "./clusters.js";
import { data } from "./data.js";
import { showThreshold } from "./slider.js";

showThreshold(document.getElementById("threshold"));
showClusters(document.getElementById("clusters"));
if (data.changes) showChanges(document.getElementById("changes"));
